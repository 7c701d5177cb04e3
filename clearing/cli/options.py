"""Sets of options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from typing import Annotated, Any

import typer


@dataclass(frozen=True)
class FileOptions:
    """How to read a market's file."""

    format: Annotated[str | None, typer.Option(help="The file's format; by default, told by content.")] = None


@dataclass(frozen=True)
class RuleOptions:
    """Rules that override the file's."""

    max_cycle_length: Annotated[
        str | None, typer.Option("--max-cycle-length", "-L", metavar="N|none", help="Most agents in a cycle.")
    ] = None
    max_chain_length: Annotated[
        str | None, typer.Option(metavar="N|none", help="Most recipients in a chain; 0 for no chains.")
    ] = None
    method: Annotated[str | None, typer.Option(help="auto, pca, matching, ttc, priority or optimal.")] = None
    objective: Annotated[
        list[str] | None,
        typer.Option(help="trades, score, rank or exchanges. Repeat it, the first foremost."),
    ] = None
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Stop searching after this.")
    ] = None


@dataclass(frozen=True)
class OutputOptions:
    """How to show a result."""

    json: Annotated[bool, typer.Option("--json", help="Print the JSON alone.")] = False


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each parameter of `command` that is a dataclass into its fields, for typer to see."""
    parameters = inspect.signature(command, eval_str=True).parameters
    sets = {name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)}

    @functools.wraps(command)
    def gathered(**values: Any) -> None:
        kind: Any
        gathered_sets = {}
        for name, kind in sets.items():
            gathered_sets[name] = kind(**{field.name: values.pop(field.name) for field in fields(kind)})
        command(**values, **gathered_sets)

    spread = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, original in parameters.items()
        for parameter in (
            inspect.signature(original.annotation).parameters.values() if name in sets else [original]
        )
    ]
    gathered.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    gathered.__annotations__ = {parameter.name: parameter.annotation for parameter in spread}
    return gathered
