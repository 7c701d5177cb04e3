"""Markets in which each agent owns one item and ranks a fixed number of the others'."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from clearing.generators.drawing import BLOCK, chances, names, require_between, require_within_limits

Numbers: TypeAlias = NDArray[np.int64]

STRAYING = 0.2
"""The chance that a want is drawn from the whole market, and not from the agent's cluster."""


def random_market(
    agents: int, wants: int = 10, *, classes: int | None = None, seed: int = 0
) -> dict[str, Any]:
    """Each agent ranks `wants` items (all the others, if there are fewer), every list as likely as any.

    Lists are strict, or cut into `classes` ties of nearly equal size: 1 makes yes/no lists.
    """
    _check(agents, wants, classes)
    recipe = {"kind": "random", "agents": agents, "wants": wants, "classes": classes, "seed": seed}
    return _snapshot(_Uniform(agents, chances(seed)), wants, classes, recipe)


def clustered_market(
    agents: int,
    wants: int = 10,
    *,
    classes: int | None = None,
    clusters: int = 5,
    skew: float = 1.0,
    seed: int = 0,
) -> dict[str, Any]:
    """Like `random_market`, but agents look mostly in their own cluster, and at its popular items first.

    The item in place r of its cluster is drawn in proportion to `r ** -skew`.
    """
    _check(agents, wants, classes)
    require_between("clusters", clusters, 1)
    require_between("skew", skew, 0, 2)
    recipe = {"kind": "clustered", "agents": agents, "wants": wants, "classes": classes, "seed": seed}
    taste = _Clustered(agents, min(clusters, agents), skew, chances(seed))
    return _snapshot(taste, wants, classes, recipe | {"clusters": clusters, "skew": float(skew)})


class _Taste(Protocol):
    """How likely each agent is to name each item."""

    size: int
    chance: np.random.RandomState

    def draw(self, agents: Numbers, count: int) -> Numbers:
        """A row of independent draws for each agent."""

    def weights(self, agents: Numbers) -> NDArray[np.float64]:
        """A row for each agent, in proportion to her chances of drawing each item."""


class _Uniform:
    def __init__(self, size: int, chance: np.random.RandomState) -> None:
        self.size, self.chance = size, chance

    def draw(self, agents: Numbers, count: int) -> Numbers:
        return self.chance.randint(self.size, size=(len(agents), count), dtype=np.int64)

    def weights(self, agents: Numbers) -> NDArray[np.float64]:
        return np.ones((len(agents), self.size))


class _Clustered:
    """The items lie along a line, cluster by cluster, each as long as it is popular."""

    def __init__(self, size: int, clusters: int, skew: float, chance: np.random.RandomState) -> None:
        self.size, self.chance = size, chance
        self._item_at = chance.permutation(size).astype(np.int64)
        slot = np.argsort(self._item_at)
        bounds = np.arange(clusters + 1, dtype=np.int64) * size // clusters
        cluster_at = np.repeat(np.arange(clusters), np.diff(bounds))
        length = (np.arange(1.0, size + 1) - bounds[cluster_at]) ** -skew
        self._marks = np.concatenate([[0], np.cumsum(length)])
        self._popularity, self._cluster = length[slot], cluster_at[slot]
        self._begin = self._marks[bounds][self._cluster]
        self._span = np.diff(self._marks[bounds])[self._cluster]

    def draw(self, agents: Numbers, count: int) -> Numbers:
        strays = self.chance.random_sample((len(agents), count)) < STRAYING
        along = self.chance.random_sample(strays.shape)
        at_home = self._begin[agents, None] + along * self._span[agents, None]
        point = np.where(strays, along * self._marks[-1], at_home)
        return np.asarray(self._item_at[np.searchsorted(self._marks[1:-1], point, side="right")])

    def weights(self, agents: Numbers) -> NDArray[np.float64]:
        at_home = self._cluster[agents, None] == self._cluster
        share = STRAYING / self._marks[-1] + at_home * (1 - STRAYING) / self._span[agents, None]
        return np.asarray(share * self._popularity)


def _check(agents: int, wants: int, classes: int | None) -> None:
    require_between("agents", agents, 1)
    require_between("wants", wants, 0)
    if classes is not None:
        require_between("classes", classes, 1)
    require_within_limits(agents, agents * min(wants, agents - 1))


def _snapshot(taste: _Taste, wants: int, classes: int | None, recipe: dict[str, Any]) -> dict[str, Any]:
    wants = min(wants, taste.size - 1)
    ids = names("a", taste.size)
    lists: list[Any] = []
    for block in _blocks(np.arange(taste.size, dtype=np.int64), 2 * wants):
        lists += _in_classes(ids[_rankings(taste, block, wants)], classes)
    agents = [{"id": name, "wants": listed} for name, listed in zip(ids.tolist(), lists, strict=True)]
    return {"agents": agents, "metadata": {"generated": recipe}}


def _blocks(rows: Numbers, width: int) -> Iterator[Numbers]:
    height = max(1, BLOCK // max(1, width))
    return (rows[top : top + height] for top in range(0, len(rows), height))


def _rankings(taste: _Taste, agents: Numbers, wants: int) -> Numbers:
    """For each agent, the first `wants` different items that she draws, her own aside."""
    # Her own item pads a list that is not full yet.
    ranking = np.repeat(agents[:, None], wants, axis=1)
    short = np.arange(len(agents) if wants else 0, dtype=np.int64)
    # Drawing again and again is cheaper than weighing every item, until it has gone on for this long.
    for _ in range(taste.size // (8 * wants + 1)):
        if not len(short):
            break
        drawn = np.hstack([ranking[short], taste.draw(agents[short], wants)])
        ranking[short] = _first_distinct(drawn, agents[short], wants)
        short = short[ranking[short, -1] == agents[short]]
    for rows in _blocks(short, taste.size):
        ranking[rows] = _completed(taste, ranking[rows], agents[rows])
    return ranking


def _first_distinct(drawn: Numbers, own: Numbers, count: int) -> Numbers:
    width = drawn.shape[1]
    item, column = np.divmod(np.sort(drawn * width + np.arange(width), axis=1), width)
    unusable = item == own[:, None]
    unusable[:, 1:] |= item[:, 1:] == item[:, :-1]
    kept = np.sort(np.where(unusable, width, column), axis=1)[:, :count]
    return np.take_along_axis(np.hstack([drawn, own[:, None]]), kept, axis=1)


def _completed(taste: _Taste, begun: Numbers, agents: Numbers) -> Numbers:
    """Items come up in the order of their waiting times, which are exponential at the rate of the weight."""
    weights = taste.weights(agents)
    wait = taste.chance.standard_exponential(weights.shape) / weights
    rows, count = np.arange(len(agents)), begun.shape[1]
    wait[rows[:, None], begun] = np.arange(-count, 0)
    wait[rows, agents] = np.inf
    return np.argsort(wait, axis=1)[:, :count].astype(np.int64)


def _in_classes(ranked: NDArray[np.object_], classes: int | None) -> list[Any]:
    wants = ranked.shape[1]
    if classes is None or classes >= wants:
        return list(ranked.tolist())
    cuts = [wants * index // classes for index in range(classes + 1)]
    ties = [(ranked[:, a] if b == a + 1 else ranked[:, a:b]).tolist() for a, b in pairwise(cuts)]
    return list(map(list, zip(*ties, strict=True)))
