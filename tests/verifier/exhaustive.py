"""Small markets with every feature, and all their allocations, from plain dicts."""

import random
from itertools import pairwise
from typing import NamedTuple

from tests.markets import owners, random_market


class Gift(NamedTuple):
    giver: str
    item: str
    via: tuple
    gain: int
    rank: int
    score: float


def rich_market(seed, agents=(3, 6), density=None):
    """Ties, several items, scores, altruists, nested and shared groups, and caps, each by chance."""
    rng = random.Random(seed)
    items = rng.choice([1, 1, 2])
    market = random_market(
        seed,
        agents=agents,
        density=(density or rng.uniform(0.3, 0.8)) / items,
        ties=rng.choice([0, 0.5, 1]),
        own=rng.choice([0, 0.4]),
        items=items,
        max_cycle_length=rng.choice([1, 2, 2, 3, 3, 3, 4, None, None]),
        max_chain_length=rng.choice([0, 1, 2, 3, None]),
    )
    owner = owners(market)
    if rng.random() < 0.4:
        groups = market["at_most_one"] = {}
        for name in ("%x", "%y", "%z"):
            groups[name] = rng.sample([*owner, *groups], 2)
        for agent in market["agents"]:
            for name in rng.sample(list(groups), rng.randint(0, 2)):
                agent["wants"].insert(rng.randint(0, len(agent["wants"])), name)
    if rng.random() < 0.3:
        for agent in market["agents"]:
            wanted = [n for tie in _classes(agent) for n in tie if owner.get(n) != agent["id"]]
            agent.update(wants=[], scores={name: rng.choice([0, 0.1, 0.2, 0.3, 2.5]) for name in wanted})
    for agent in rng.sample(market["agents"], rng.choice([0, 0, 1, 2])):
        agent.update(altruist=True, wants=[], scores=None)
    return market


def _classes(agent):
    if scores := agent.get("scores"):
        return [[n for n in scores if scores[n] == s] for s in sorted(set(scores.values()), reverse=True)]
    return [want if isinstance(want, list) else [want] for want in agent.get("wants", [])]


class Exhaustive:
    """An allocation is a dict from receiver to `Gift`."""

    def __init__(self, market):
        self.market, self.owner = market, owners(market)
        self.altruists = {agent["id"] for agent in market["agents"] if agent.get("altruist")}
        self.gifts = {a["id"]: list(self._gifts(a)) for a in market["agents"] if not a.get("altruist")}
        self.all = self.within(market.get("max_cycle_length", 3), market.get("max_chain_length", 3))

    def _routes(self, name):
        if name in self.owner:
            return [(name,)]
        return [(name, *rest) for member in self.market["at_most_one"][name] for rest in self._routes(member)]

    def _gifts(self, agent):
        classes = _classes(agent)
        hers = [k for k, tie in enumerate(classes) if any(self.owner.get(n) == agent["id"] for n in tie)]
        own = hers[0] if hers else len(classes)
        for k, tie in enumerate(classes[: own + 1]):
            for route in (route for name in tie for route in self._routes(name)):
                if self.owner[route[-1]] != agent["id"]:
                    score = (agent.get("scores") or {}).get(route[0], 0)
                    yield Gift(self.owner[route[-1]], route[-1], route[:-1], own - k, k + 1, score)

    def within(self, cycle_cap, chain_cap):
        def choices(agents, used):
            if not agents:
                yield {}
                return
            yield from choices(agents[1:], used)
            for gift in self.gifts[agents[0]]:
                if used.isdisjoint(needs := {("giver", gift.giver), *gift.via}):
                    yield from ({agents[0]: gift} | rest for rest in choices(agents[1:], used | needs))

        def fits(allocation):
            if any(g.giver not in allocation and g.giver not in self.altruists for g in allocation.values()):
                return False
            cycles, chains = self.exchanges(allocation)
            return all(cycle_cap is None or len(cycle) <= cycle_cap for cycle in cycles) and all(
                chain_cap is None or len(chain) <= chain_cap + 1 for chain in chains
            )

        return list(filter(fits, choices(list(self.gifts), set())))

    def exchanges(self, allocation):
        gives_to = {gift.giver: agent for agent, gift in allocation.items()}
        cycles, chains = [], []
        for first in sorted(gives_to, key=lambda agent: (agent not in self.altruists, agent)):
            path = [first]
            while path[-1] in gives_to:
                path.append(gives_to.pop(path[-1]))
            if first in self.altruists:
                chains.append(path)
            elif len(path) > 1:
                cycles.append(path[:-1])
        return cycles, chains

    def gains(self, allocation):
        return tuple(allocation[agent].gain if agent in allocation else 0 for agent in self.gifts)

    def value(self, allocation, objective):
        if objective == "exchanges":
            return sum(any(allocation[a].gain for a in cycle) for cycle in self.exchanges(allocation)[0])
        if objective == "score":
            return round(sum(gift.score for gift in allocation.values()), 9)
        return sum(gift.gain if objective == "rank" else gift.gain > 0 for gift in allocation.values())

    def bare(self, allocation, **claims):
        cycles, chains = self.exchanges(allocation)
        return {"cycles": cycles, "chains": chains, "guarantee": "individually_rational", **claims}

    def result(self, allocation, **claims):
        trades = [
            {"agent": agent, "receives": g.item, "from": g.giver, "rank": g.rank, "via": list(g.via)}
            for agent, g in allocation.items()
        ]
        return self.bare(allocation, trades=trades, **claims)

    def allocation_of(self, trades):
        """The allocation with these `Trade`s. Fails if there is none."""
        wanted = {trade.agent: (trade.receives, tuple(trade.via or ()), trade.rank) for trade in trades}
        (found,) = (a for a in self.all if {n: (g.item, g.via, g.rank) for n, g in a.items()} == wanted)
        return found

    def can_form(self, cycle, above=None):
        """Whether the cycle has gifts that share no group, each with a gain `above` her own there."""
        used = [set()]
        for giver, agent in pairwise([*cycle, cycle[0]]):
            gifts = [g for g in self.gifts.get(agent, ()) if g.giver == giver]
            gifts = [g for g in gifts if above is None or g.gain > above[agent]]
            used = [taken | set(g.via) for taken in used for g in gifts if taken.isdisjoint(g.via)]
        return bool(used)
