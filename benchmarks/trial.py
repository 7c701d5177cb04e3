"""One measurement, in a process of its own so that its peak memory is its own. Standard library only."""

import json
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]

Work = Callable[[], Any]
Contender = Callable[..., tuple[Work, Callable[[Any], dict[str, Any]]]]
"""Prepares, off the clock. Returns the work to time, and what turns its value into facts to report."""


@dataclass(frozen=True)
class Trial:
    seconds: float
    megabytes: float
    answer: Any = None
    """What must be equal among contenders."""
    gap: float | None = None
    """From the answer to its proven bound."""
    timed_out: bool = False


def run(python: str | Path, module: str, *arguments: object) -> Trial:
    command = [str(python), "-m", f"benchmarks.{module}", *map(str, arguments)]
    return Trial(**json.loads(subprocess.check_output(command, cwd=ROOT).splitlines()[-1]))


def median(trials: list[Trial]) -> Trial:
    if len({json.dumps(trial.answer) for trial in trials if not trial.timed_out}) > 1:
        raise SystemExit(f"one input gave different answers: {trials}")
    return replace(
        max(trials, key=lambda t: t.megabytes), seconds=statistics.median(t.seconds for t in trials)
    )


def serve(contenders: Mapping[str, Contender]) -> None:
    """The other side of `run`."""
    name, path, *arguments = sys.argv[1:]
    work, facts = contenders[name](Path(path), *arguments)
    started = time.perf_counter()
    value = work()
    seconds = time.perf_counter() - started
    print(json.dumps({"seconds": seconds, "megabytes": peak_megabytes(), **facts(value)}))


def peak_megabytes(process: int | str = "self") -> float:
    status = Path(f"/proc/{process}/status")
    if not status.exists():  # macOS, which counts in bytes
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
