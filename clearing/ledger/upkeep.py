"""What coordinators do to the ledger from time to time. Any number may do each at once."""

from clearing.ledger.connection import Ledger

_EXPIRY_BATCH = 200


def wakeups_needed(ledger: Ledger) -> int:
    """How many idle processes have a job to go to, and no wake-up on Celery's queue."""
    return int(ledger.run("demand"))


def recover(ledger: Ledger, lease_seconds: float, max_attempts: int) -> dict[str, tuple[str, str]]:
    """Take back the jobs of workers whose lease has lapsed. Returns each one's id and state, by entry."""
    jobs = ledger.run("recover", round(lease_seconds * 1000), max_attempts)
    return {entry.decode(): (name.decode(), state.decode()) for entry, name, state in jobs}


def expire(ledger: Ledger, retention_seconds: float) -> bool:
    """Forget some jobs, and pools' news, that are older than that. Returns whether more may be due."""
    batch = round(retention_seconds * 1000), _EXPIRY_BATCH
    return _EXPIRY_BATCH in [ledger.run(script, *batch) for script in ("expire", "pools/expire")]
