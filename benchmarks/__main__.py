"""`make bench`: prints Markdown tables, and fails if two contenders disagree."""

import argparse
import json
import subprocess
import tempfile
import venv
from collections.abc import Iterable
from pathlib import Path

from benchmarks import comparisons, service, startup
from benchmarks.growth import Growth
from benchmarks.trial import ROOT

PARTS = ("peers", "service", "startup", "growth")


def peers_python() -> Path:
    """The peers' own environment, made or brought up to date."""
    home = ROOT / ".venv-peers"
    if not home.exists():
        venv.create(home, with_pip=True)
    install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", "benchmarks/peers.txt"]
    subprocess.run([str(home / "bin" / "python"), *install], cwd=ROOT, check=True)
    return home / "bin" / "python"


def show(header: list[str], rows: Iterable[list[str]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--part", action="append", choices=PARTS, help="may be repeated; by default, all")
    parser.add_argument("--only", default="", help="the rows of peers or growth whose name holds this")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--quick", action="store_true", help="small inputs, once: to check that it works")
    parser.add_argument("--plot", type=Path, default=ROOT / "build" / "growth.png")
    options = parser.parse_args()
    parts, repeat = options.part or PARTS, 1 if options.quick else options.repeat
    python = peers_python()
    with tempfile.TemporaryDirectory() as folder:
        if "peers" in parts:
            rows = comparisons.rows(python, Path(folder), options.quick, repeat, options.only)
            show(comparisons.HEADER, rows)
        if "service" in parts:
            show(service.HEADER, service.rows(options.quick, repeat))
        if "startup" in parts:
            show(startup.HEADER, startup.rows(repeat))
        if "growth" in parts:
            growth = Growth(Path(folder), options.quick, options.only)
            for header, rows in growth.tables():
                show(header, rows)
            options.plot.parent.mkdir(parents=True, exist_ok=True)
            draw = [str(python), "-m", "benchmarks.plot", str(options.plot.resolve())]
            subprocess.run(draw, input=json.dumps(growth.curves).encode(), cwd=ROOT, check=True)
            print(f"\nThe plot is in {options.plot}")


main()
