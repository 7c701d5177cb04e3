"""What is wrong with a service, in plain words. Each code is the name of an alert, and of its runbook."""

from collections.abc import Iterator
from dataclasses import dataclass

from clearing.ledger.overview import RECENT, Overview
from clearing.report.status import duration
from clearing.report.wording import counted

_NEARLY_FULL = 0.8
_LATE_SECONDS = 300
_MANY = 3
_REJECTED_SHARE = 0.2


@dataclass(frozen=True)
class Problem:
    code: str
    message: str


def problems(overview: Overview) -> list[Problem]:
    """Causes come before their effects."""
    checks = _of_the_server, _of_the_roles, _of_the_results, _of_the_pools
    return [Problem(code, message) for check in checks for code, message in check(overview)]


def unreachable(cause: Exception) -> Problem:
    return Problem("redis_unreachable", str(cause))


def _of_the_server(overview: Overview) -> Iterator[tuple[str, str]]:
    server = overview.server
    if overview.write_refusal:
        yield "redis_refusing_writes", f"No result can be published: {overview.write_refusal}"
    elif 0 < server.memory_limit_bytes * _NEARLY_FULL < server.memory_used_bytes:
        share = server.memory_used_bytes / server.memory_limit_bytes
        yield (
            "redis_nearly_full",
            f"Redis is {share:.0%} full; raise its `maxmemory`, or lower CLEARING_RETENTION_SECONDS",
        )
    risks = {"redis_not_persisting": not server.persisting, "redis_may_evict": server.may_evict}
    yield from zip((code for code, applies in risks.items() if applies), server.warnings(), strict=True)


def _of_the_roles(overview: Overview) -> Iterator[tuple[str, str]]:
    if overview.write_refusal:  # a role shows that it is alive by writing
        return
    if not overview.coordinator_alive:
        yield (
            "coordinator_down",
            "No coordinator is running, so nothing is taken in; start `clearing coordinator`",
        )
    if not overview.workers:
        yield "no_workers", "No worker is running, so nothing is cleared; start `clearing worker`"
    if (wait := overview.queue.oldest_waiting_seconds) > _LATE_SECONDS:
        all_busy = overview.workers and all(each.running >= each.processes for each in overview.workers)
        advice = "; every process is busy, so add workers" if all_busy else ""
        yield "backlog_ageing", f"A snapshot has waited {duration(wait)} for a worker{advice}"


def _of_the_results(overview: Overview) -> Iterator[tuple[str, str]]:
    recent, lately = overview.recent, f"in the last {duration(RECENT.total_seconds())}"
    if failed := recent["failed"]:
        yield (
            "jobs_failing",
            f"{counted(failed, 'job')} failed {lately}; see `clearing jobs list --state failed`",
        )
    rejected, answered = recent["rejected"], sum(recent.values())
    if rejected >= _MANY and rejected > _REJECTED_SHARE * answered:
        yield (
            "rejections_rising",
            f"{rejected:,} of {answered:,} snapshots were rejected {lately}; "
            "see `clearing jobs list --state rejected`",
        )
    late = sum(1 for job in overview.latest if job.timed_out and overview.time - job.ended_at <= RECENT)
    if late >= _MANY:
        yield "timeouts_rising", f"{late} of the latest allocations ran out of time, and may not be the best"


def _of_the_pools(overview: Overview) -> Iterator[tuple[str, str]]:
    for pool in overview.pools:
        name = pool["name"]
        if (late := pool["overdue_seconds"]) > _LATE_SECONDS:
            cause = f", since round {pool['clearing']} has not ended" if pool["clearing"] else ""
            yield "round_overdue", f"The next round of the pool {name} is {duration(late)} late{cause}"
        if pool["last_outcome"] in ("rejected", "failed"):
            yield (
                "round_failed",
                f"The last round of the pool {name} has no allocation; see `clearing pool history {name}`",
            )
