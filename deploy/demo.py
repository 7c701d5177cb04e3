"""Keeps a service busy with made-up markets and a pool, so that the dashboard has something to show."""

import itertools
import random
import time

import clearing
from clearing.generators import clustered_market, kidney_pool, random_market

POOL = "demo"
SECONDS_APART = 2
MARKETS_A_ROUND = 10


def market(draw):
    seed = draw.getrandbits(32)
    kinds = [
        lambda: random_market(draw.randint(20, 2000), seed=seed),
        lambda: random_market(draw.randint(20, 500), classes=3, seed=seed) | {"max_cycle_length": 2},
        lambda: clustered_market(draw.randint(20, 200), classes=3, seed=seed),
        lambda: kidney_pool(draw.randint(20, 120), altruists=2, seed=seed),
    ]
    return draw.choice(kinds)() | {"id": f"demo-{seed:08x}", "time_limit": 5}


def play_round(client, pool, draw):
    """Last round's exchanges take place, ten people join, and a new round is cleared."""
    [figures] = [each for each in client.pools() if each["name"] == POOL]
    if figures["reserved"]:
        pool.confirm(figures["rounds"], all=True)
    names = [f"{draw.getrandbits(32):08x}" for _ in range(10)]
    agents = [
        {"id": name, "wants": draw.sample([each for each in names if each != name], 3)} for name in names
    ]
    pool.add({"agents": agents})
    client.wait(pool.clear())


def main():
    draw = random.Random()
    with clearing.Client() as client:
        pool = client.pool(POOL)
        if all(each["name"] != POOL for each in client.pools()):
            pool.create()
        for count in itertools.count():
            result = client.wait(client.submit(market(draw)))
            print(f"{result.id}: {result.stats.trades} of {result.stats.agents} better off")
            if count % MARKETS_A_ROUND == 0:
                play_round(client, pool, draw)
            time.sleep(SECONDS_APART)


if __name__ == "__main__":
    main()
