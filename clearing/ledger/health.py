"""How the queue and the server stand."""

from dataclasses import dataclass

from clearing.ledger.connection import Ledger
from clearing.ledger.keys import Key


@dataclass(frozen=True)
class QueueState:
    """Each field is the gauge of its name in `metrics.METRICS`."""

    queue_depth: int
    oldest_waiting_seconds: float
    jobs_running: int
    workers: int
    worker_processes: int


@dataclass(frozen=True)
class ServerState:
    """Each field is the gauge `redis_<name>` in `metrics.METRICS`."""

    memory_used_bytes: int
    memory_limit_bytes: int
    persisting: bool
    may_evict: bool

    def warnings(self) -> list[str]:
        risks = {
            "Redis has no working append-only file, so a restart loses snapshots and results; "
            "set `appendonly yes` and `appendfsync always`": not self.persisting,
            "Redis may evict the ledger's keys when it is full; "
            "set `maxmemory-policy noeviction`": self.may_evict,
        }
        return [warning for warning, applies in risks.items() if applies]


def queue_state(ledger: Ledger) -> QueueState:
    depth, oldest, running, workers, processes = ledger.run("queue_state")
    return QueueState(depth, oldest / 1000, running, workers, processes)


def server_state(ledger: Ledger) -> ServerState:
    with ledger.redis() as server:
        info = server.info("memory", "persistence")
    return ServerState(
        memory_used_bytes=info.get("used_memory", 0),
        memory_limit_bytes=info.get("maxmemory", 0),
        persisting=bool(info.get("aof_enabled")) and info.get("aof_last_write_status") == "ok",
        may_evict=str(info.get("maxmemory_policy")).startswith("allkeys"),  # no key of ours has a TTL
    )


def check_writable(ledger: Ledger) -> None:
    """Raises `Unavailable`, with the reason, unless a commit would be taken now."""
    ledger.run("probe")


def tallies(ledger: Ledger) -> dict[str, float]:
    """The stored counters and histograms."""
    with ledger.redis() as server:
        return {name.decode(): float(value) for name, value in server.hgetall(Key.METRICS).items()}
