"""A result's trades in the order in which the items travel."""

from collections.abc import Iterator
from typing import NamedTuple

from clearing.result import Result, Trade


class Exchange(NamedTuple):
    kind: str
    """`cycle` or `chain`."""
    number: int
    gifts: list[Trade]
    """Each one's receiver gives the next."""


def exchanges(result: Result) -> Iterator[Exchange]:
    received = {trade.agent: trade for trade in result.trades}
    for number, cycle in enumerate(result.cycles, 1):
        yield Exchange("cycle", number, [received[agent] for agent in cycle[1:] + cycle[:1]])
    for number, chain in enumerate(result.chains, 1):
        yield Exchange("chain", number, [received[agent] for agent in chain[1:]])
