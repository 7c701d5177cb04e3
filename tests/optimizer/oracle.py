"""Seeded markets with chains, groups and scores, and every allocation of one, from plain dicts."""

import random
from fractions import Fraction
from typing import NamedTuple

from tests.markets import gain_profile, item_gains, owners, random_market

SCORES = {
    "whole": lambda rng: rng.randint(0, 9),
    "tenths": lambda rng: rng.randint(1, 6) / 10,
    "thirds": lambda rng: rng.randint(1, 6) / 3,
    "tiny": lambda rng: float(f"{rng.randint(1, 99)}e-12"),
    "huge": lambda rng: rng.randint(1, 99) * 1e13,
    "any": lambda rng: rng.random(),
}


def rich_market(seed, **rules):
    """A market of up to eight agents that draws on every feature, with caps of every kind."""
    rng = random.Random(f"rich {seed}")
    snapshot = random_market(
        seed,
        agents=(3, 8),
        density=rng.uniform(0.2, 0.5),
        ties=rng.choice([0, 0.5, 1]),
        own=rng.choice([0, 0, 0.5]),
        items=rng.choice([1, 1, 2]),
        max_cycle_length=rng.choice([1, 2, 2, 3, 3, 3, 4, 5, None]),
        max_chain_length=rng.choice([0, 1, 2, 3, 4, None]),
    )
    agents = snapshot["agents"]
    if rng.random() < 0.4:
        _add_groups(snapshot, rng)
    if rng.random() < 0.5:
        draw, owner = SCORES[rng.choice(list(SCORES))], owners(snapshot)
        for agent in agents:
            wanted = [w for tie in agent.pop("wants") for w in (tie if isinstance(tie, list) else [tie])]
            agent["scores"] = {want: draw(rng) for want in wanted if owner.get(want) != agent["id"]}
    for agent in rng.sample(agents, rng.choice([0, 0, 1, 2])):
        agent.pop("wants", None)
        agent.pop("scores", None)
        agent["altruist"] = True
    return snapshot | rules


def _add_groups(snapshot, rng):
    targets, groups = list(owners(snapshot)), {}
    for name in ["g0", "g1", "g2"][: rng.randint(1, 3)]:
        groups[name] = rng.sample(targets, rng.randint(1, 3))
        targets += [name]
        for agent in rng.sample(snapshot["agents"], rng.randint(1, 3)):
            agent["wants"].insert(rng.randint(0, len(agent["wants"])), name)
    snapshot["at_most_one"] = groups


class Totals(NamedTuple):
    """All that can be said of an allocation."""

    gains: tuple
    trades: int
    rank: int
    score: Fraction
    exchanges: int


def exact(score):
    """What the author of a score meant: 0.1 is a tenth, and 0.333… a third."""
    simple = Fraction(score).limit_denominator(30)
    return simple if float(simple) == score else Fraction(repr(score))


def _options(snapshot):
    """Agent to her ways of receiving: the giver, the groups used up, the gain and the score."""
    owner, groups = owners(snapshot), snapshot.get("at_most_one", {})

    def routes(target):
        if target not in groups:
            return [(owner[target], frozenset())]
        return [(giver, used | {target}) for member in groups[target] for giver, used in routes(member)]

    gains = item_gains(snapshot)
    return {
        agent["id"]: {
            (giver, used, gain, exact(agent.get("scores", {}).get(want, 0)))
            for want, gain in gains[agent["id"]].items()
            for giver, used in routes(want)
            if giver != agent["id"]
        }
        for agent in snapshot["agents"]
    }


def _exchanges(snapshot):
    """Every cycle and chain that helps someone: what it uses up, each member's gain, its score, its kind."""
    options = _options(snapshot)
    altruists = {agent["id"] for agent in snapshot["agents"] if agent.get("altruist")}
    caps = [snapshot.get(name, 3) for name in ("max_cycle_length", "max_chain_length")]
    cycle_cap, chain_cap = (len(options) if cap is None else cap for cap in caps)

    def extend(path, groups, gains, score):
        for giver, used, gain, worth in options[path[-1]]:
            if used & groups:
                continue
            step = groups | used, (*gains, gain), score + worth
            cyclic = giver == path[0] == min(path) and len(path) <= cycle_cap
            if cyclic or (giver in altruists and len(path) <= chain_cap):
                if any(step[1]):
                    yield step[0] | {giver, *path}, tuple(zip(path, step[1], strict=True)), step[2], cyclic
            elif giver not in path and len(path) < max(cycle_cap, chain_cap):
                yield from extend([*path, giver], *step)

    return {found for agent in options for found in extend([agent], frozenset(), (), 0)}


def all_totals(snapshot):
    """The totals of every allocation within the caps and groups."""
    states = {frozenset(): {(frozenset(), Fraction(0), 0)}}
    for members, gains, score, cyclic in _exchanges(snapshot):
        for used in [used for used in states if not used & members]:
            grown = {
                (have | set(gains), total + score, cycles + cyclic) for have, total, cycles in states[used]
            }
            states.setdefault(used | members, set()).update(grown)
    totals = set()
    for have, score, cycles in set().union(*states.values()):
        gains = tuple(dict(have).get(agent["id"], 0) for agent in snapshot["agents"])
        totals.add(Totals(gains, sum(map(bool, gains)), sum(gains), score, cycles))
    return totals


def totals_of(snapshot, result):
    wanted = {trade.agent: trade.via[0] if trade.via else trade.receives for trade in result.trades}
    as_wanted = [trade.model_copy(update={"receives": wanted[trade.agent]}) for trade in result.trades]
    gains = gain_profile(snapshot, result.model_copy(update={"trades": as_wanted}))
    score = sum(
        exact(agent.get("scores", {}).get(wanted.get(agent["id"]), 0)) for agent in snapshot["agents"]
    )
    return Totals(gains, sum(map(bool, gains)), sum(gains), score, len(result.cycles))
