"""`clearing status`: how a running service stands."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from clearing.cli.jobs import Json
from clearing.cli.terminal import DOES_NOT_HOLD

if TYPE_CHECKING:
    from clearing.ledger.connection import Ledger
    from clearing.ledger.diagnosis import Problem
    from clearing.ledger.overview import Overview

Reading: TypeAlias = "tuple[Overview | None, list[Problem]]"

_WATCH_SECONDS = 2
_ANSWER_SECONDS = 10


def status(
    watch: Annotated[
        bool, typer.Option("--watch", "-w", help="Look again every 2 seconds, until Ctrl-C.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show the workers, queue, jobs and pools, and what is wrong. Exit 1 if anything is."""
    from clearing.ledger.connection import Ledger, Unavailable

    with closing(Ledger(timeout=_ANSWER_SECONDS)) as ledger:
        if watch:
            with suppress(KeyboardInterrupt):
                _watch(ledger, as_json)
            return
        overview, problems = reading = _read(ledger)
        print(_shown(ledger, reading, as_json))
    if problems:
        raise typer.Exit(DOES_NOT_HOLD if overview else Unavailable.exit_code)


def _read(ledger: "Ledger") -> Reading:
    from clearing.ledger import diagnosis
    from clearing.ledger.connection import Unavailable
    from clearing.ledger.overview import read_overview

    try:
        overview = read_overview(ledger)
    except Unavailable as error:
        return None, [diagnosis.unreachable(error)]
    return overview, diagnosis.problems(overview)


def _shown(ledger: "Ledger", reading: Reading, as_json: bool) -> str:
    from pydantic_core import to_json

    from clearing.ledger.overview import Overview
    from clearing.report.status import status_lines

    overview, problems = reading
    if not as_json:
        return "\n".join(status_lines(str(ledger.address), overview, problems))
    parts = {field.name: getattr(overview, field.name, None) for field in fields(Overview)}
    return to_json({"problems": problems, "redis": str(ledger.address), **parts}, ensure_ascii=True).decode()


def _readings(ledger: "Ledger", as_json: bool) -> Iterator[str]:
    while True:
        shown = _shown(ledger, _read(ledger), as_json)
        yield shown if as_json else f"{time.strftime('%H:%M:%S')}  {shown}\n"
        time.sleep(_WATCH_SECONDS)


def _watch(ledger: "Ledger", as_json: bool) -> None:
    if as_json or not sys.stdout.isatty():
        for shown in _readings(ledger, as_json):
            print(shown, flush=True)
        return

    from rich.live import Live
    from rich.text import Text

    with Live(auto_refresh=False) as screen:
        for shown in _readings(ledger, as_json):
            screen.update(Text(shown), refresh=True)


def register(app: typer.Typer) -> None:
    app.command()(status)
