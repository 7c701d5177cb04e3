"""The readers against answers found elsewhere, with networkx in place of the engine."""

import csv

import networkx as nx
import pytest

import clearing
from tests.formats.files import market


def rows(corpus, cap):
    with (corpus / "expected.csv").open() as table:
        return [row for row in csv.DictReader(table) if row["max_cycle_length"] == cap]


def test_the_best_swaps_in_what_is_read_are_those_expected(corpus):
    small = [row for row in rows(corpus, "2") if (corpus / row["file"]).stat().st_size < 360_000]
    assert len(small) > 20
    for row in small:
        snapshot = clearing.read(corpus / row["file"])
        owner = {item: agent.id for agent in snapshot.agents for item in agent.items or [agent.id]}
        best = {}
        for agent in snapshot.agents:
            for item, score in sorted((agent.scores or {}).items(), key=lambda want: want[1]):
                best[owner[item], agent.id] = score
        swaps = nx.Graph((a, b, {"weight": s + best[b, a]}) for (a, b), s in best.items() if (b, a) in best)
        chosen = nx.max_weight_matching(swaps, maxcardinality=True)
        assert 2 * len(chosen) == int(row["trades"]), row
        if row["score"]:
            assert sum(swaps.edges[swap]["weight"] for swap in chosen) == float(row["score"]), row


def test_the_most_items_that_want_lists_can_trade_are_those_expected(corpus):
    assert rows(corpus, "none")
    for row in rows(corpus, "none"):
        snapshot = clearing.read(corpus / row["file"])
        lists = {agent.id: agent.scores or {} for agent in snapshot.agents} | snapshot.at_most_one
        flow = nx.DiGraph()
        for name, wanted in lists.items():
            flow.add_edge(("given", name), name, capacity=1, weight=0 if name in snapshot.at_most_one else -1)
            flow.add_edges_from(((name, ("given", item)) for item in wanted), capacity=1, weight=0)
        assert -nx.min_cost_flow_cost(flow) == int(row["trades"]), row


@pytest.mark.parametrize("name", ["00036-00000011.wmd", "00036-00000131.wmd"])
def test_the_old_and_the_new_form_of_a_pool_are_one_market(corpus, name):
    old, new = (clearing.read(corpus / folder / name) for folder in ("preflib-old", "preflib"))
    assert market(old) == market(new)
    assert old.warnings == new.warnings == []
