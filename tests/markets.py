"""Seeded small markets, and a brute force over plain dicts that shares nothing with the product."""

import random


def random_market(seed, *, agents=(1, 7), density=None, ties=0.0, own=0.0, items=1, **rules):
    """`ties` is the chance that a want ties with the one before, `own` that she lists her own item."""
    rng = random.Random(seed)
    size = rng.randint(*agents)
    density = rng.uniform(0.2, 0.9) if density is None else density
    offers = {f"a{i}": [f"i{i}.{k}" for k in range(rng.randint(1, items))] for i in range(size)}
    if items == 1:
        offers = {agent: [agent] for agent in offers}
    listed = []
    for agent, hers in offers.items():
        wanted = [i for other in offers if other != agent for i in offers[other] if rng.random() < density]
        if rng.random() < own:
            wanted.append(rng.choice(hers))
        rng.shuffle(wanted)
        classes = []
        for item in wanted:
            if classes and rng.random() < ties:
                classes[-1].append(item)
            else:
                classes.append([item])
        wants = [tie if len(tie) > 1 else tie[0] for tie in classes]
        listed.append({"id": agent, "wants": wants} | ({"items": hers} if items > 1 else {}))
    return {"agents": listed, **rules}


def owners(snapshot):
    return {item: agent["id"] for agent in snapshot["agents"] for item in agent.get("items", [agent["id"]])}


def item_gains(snapshot):
    """Agent to acceptable item to rank gain. Her own items are left out."""
    owner = owners(snapshot)
    gains = {}
    for agent in snapshot["agents"]:
        classes = [want if isinstance(want, list) else [want] for want in agent.get("wants", [])]
        if scores := agent.get("scores"):
            classes = [[i for i in scores if scores[i] == s] for s in sorted(set(scores.values()))[::-1]]
        hers = [k for k, tie in enumerate(classes) if any(owner.get(item) == agent["id"] for item in tie)]
        own = hers[0] if hers else len(classes)
        gains[agent["id"]] = {
            item: own - k
            for k, tie in enumerate(classes[: own + 1])
            for item in tie
            if owner.get(item) != agent["id"]
        }
    return gains


def giver_gains(snapshot):
    """Agent to acceptable giver to the rank gain of that giver's best item."""
    owner = owners(snapshot)
    return {
        agent: {owner[item]: gain for item, gain in sorted(gains.items(), key=lambda pair: pair[1])}
        for agent, gains in item_gains(snapshot).items()
    }


def allocations(snapshot, cap):
    """Every individually rational set of cycles within the cap, as receiver to giver."""
    gains = giver_gains(snapshot)

    def cycles(path, free):
        if len(path) > 1 and path[0] in gains[path[-1]]:
            yield path
        if cap is None or len(path) < cap:
            for giver in gains[path[-1]]:
                if giver in free and giver not in path:
                    yield from cycles([*path, giver], free)

    def among(free):
        if not free:
            yield {}
            return
        yield from among(free[1:])
        for cycle in cycles(free[:1], free):
            for rest in among([agent for agent in free if agent not in cycle]):
                yield dict(zip(cycle, cycle[1:] + cycle[:1], strict=True)) | rest

    return among(list(gains))


def gain_profiles(snapshot, cap):
    """Every tuple of rank gains, in the order listed, that some allocation gives."""
    gains = giver_gains(snapshot)
    return {
        tuple(gains[agent][found[agent]] if agent in found else 0 for agent in gains)
        for found in allocations(snapshot, cap)
    }


def gain_profile(snapshot, result):
    """The rank gains that a result gives, in the order listed."""
    received = {trade.agent: trade.receives for trade in result.trades}
    return tuple(
        gains[received[agent]] if agent in received else 0 for agent, gains in item_gains(snapshot).items()
    )


def is_efficient(profile, profiles):
    return not any(
        other != profile and all(a >= b for a, b in zip(other, profile, strict=True)) for other in profiles
    )


def is_weakly_efficient(profile, profiles):
    return not any(all(a > b for a, b in zip(other, profile, strict=True)) for other in profiles)
