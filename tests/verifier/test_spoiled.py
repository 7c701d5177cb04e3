"""One sound result, spoiled in every way."""

import copy
import json

import pytest

import clearing
from clearing import SnapshotError, verify

MARKET = {
    "max_cycle_length": 3,
    "max_chain_length": 2,
    "at_most_one": {"outer": ["inner"], "inner": ["b1", "e"]},
    "agents": [
        {"id": "a", "scores": {"outer": 5, "b2": 1}},
        {"id": "b", "items": ["b1", "b2"], "scores": {"c": 2, "a": 1}},
        {"id": "c", "scores": {"a": 0.1}},
        {"id": "d", "scores": {"n": 0.2}},
        {"id": "e", "scores": {"d": 1}},
        {"id": "f", "scores": {"inner": 1}},
        {"id": "n", "altruist": True},
    ],
}
SOUND = {
    "guarantee": "l_efficient",
    "max_cycle_length": 3,
    "max_chain_length": 2,
    "cycles": [["a", "c", "b"]],
    "chains": [["n", "d", "e"]],
    "trades": [
        {"agent": "a", "receives": "b1", "from": "b", "rank": 1, "via": ["outer", "inner"]},
        {"agent": "b", "receives": "c", "from": "c", "rank": 1},
        {"agent": "c", "receives": "a", "from": "a", "rank": 1},
        {"agent": "d", "receives": "n", "from": "n", "rank": 1},
        {"agent": "e", "receives": "d", "from": "d", "rank": 1},
    ],
    "stats": {"agents": 7, "trades": 5, "rank_gain": 7, "score": 8.3},
    "objectives": [
        {"name": "trades", "value": 5, "bound": 5, "optimal": True},
        {"name": "score", "value": 8.3, "bound": 8.3, "optimal": True},
    ],
    "priority_proven": 7,
}
GONE = object()
WORSE_ITEM = {"/trades/0": {"agent": "a", "receives": "b2", "from": "b", "rank": 2}}
THROUGH_INNER = {"agent": "f", "receives": "e", "from": "e", "rank": 1, "via": ["inner"]}


def spoiled(changes):
    result = copy.deepcopy(SOUND)
    for pointer, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
        place = result
        for step in steps:
            place = place[step]
        if value is GONE:
            del place[last]
        elif last == "-":
            place.append(value)
        else:
            place[last] = value
    return result


def test_the_sound_result_holds_in_every_claim_and_every_form():
    claims = ["allocation", "stats", "l_efficient", "objective_trades", "objective_score", "priority_proven"]
    text = json.dumps(SOUND)
    for result in (SOUND, text, text.encode(), clearing.Result(status="cleared", **SOUND)):
        verdict = verify(MARKET, result)
        assert verdict.claims == dict.fromkeys(claims, "holds")
        assert verdict and (verdict.faults, verdict.warnings, verdict.better) == ([], [], None)


@pytest.mark.parametrize(
    ("changes", "code", "location"),
    [
        ({"/cycles/0/1": "z"}, "unknown_agent", "/cycles/0/1"),
        ({"/cycles/0/2": "b1"}, "unknown_agent", "/cycles/0/2"),
        ({"/chains/0/2": "a"}, "repeated_agent", "/chains/0/2"),
        ({"/cycles/-": ["a", "c", "b"]}, "repeated_agent", "/cycles/1/0"),
        ({"/cycles/-": ["f"]}, "too_short", "/cycles/1"),
        ({"/chains/-": []}, "too_short", "/chains/1"),
        ({"/chains/0": ["d", "e"]}, "no_altruist", "/chains/0/0"),
        ({"/chains": [], "/cycles/-": ["n", "d"]}, "altruist_receives", "/cycles/1/0"),
        ({"/cycles/0/-": "f"}, "over_cap", "/cycles/0"),
        ({"/chains/0/-": "f"}, "over_cap", "/chains/0"),
        ({"/chains/0/-": "f", "/trades/-": THROUGH_INNER}, "group_reused", "/trades/5/via"),
        ({"/cycles/0": ["a", "b", "c"]}, "wrong_giver", "/trades/0/from"),
        ({"/cycles/0": ["a", "b", "c"], "/trades": GONE}, "unacceptable", "/cycles/0/0"),
        ({"/trades/4": GONE}, "missing_trade", "/trades"),
        ({"/trades": []}, "missing_trade", "/trades"),
        ({"/trades/-": SOUND["trades"][1]}, "extra_trade", "/trades/5/agent"),
        ({"/trades/-": THROUGH_INNER}, "extra_trade", "/trades/5/agent"),
        ({"/trades/1/from": "a"}, "wrong_giver", "/trades/1/from"),
        ({"/trades/1/receives": "a"}, "wrong_item", "/trades/1/receives"),
        ({"/trades/0/receives": "inner"}, "wrong_item", "/trades/0/receives"),
        ({"/trades/1/rank": 2}, "wrong_rank", "/trades/1/rank"),
        ({"/trades/0/via": GONE}, "unacceptable", "/trades/0/receives"),
        ({"/trades/0/via": ["inner"]}, "unacceptable", "/trades/0/receives"),
        ({"/trades/0/via": ["outer"]}, "wrong_via", "/trades/0/via"),
        ({"/trades/0/via": ["b2"]}, "wrong_via", "/trades/0/via"),
        ({"/trades/0/receives": "b2"}, "wrong_via", "/trades/0/via"),
        ({"/stats/agents": 6}, "wrong_stats", "/stats/agents"),
        ({"/stats/trades": 6}, "wrong_stats", "/stats/trades"),
        ({"/stats/rank_gain": 5}, "wrong_stats", "/stats/rank_gain"),
        ({"/stats/score": 8.30001}, "wrong_stats", "/stats/score"),
        ({"/stats/score": None}, "wrong_stats", "/stats/score"),
        ({"/objectives/0/value": 6}, "wrong_value", "/objectives/0/value"),
        ({"/objectives/1/bound": 8.2}, "wrong_bound", "/objectives/1/bound"),
        (WORSE_ITEM, "not_efficient", "/guarantee"),
        (WORSE_ITEM | {"/objectives/1/value": 4.3}, "not_optimal", "/objectives/1/optimal"),
        (
            WORSE_ITEM | {"/objectives/1": {"name": "score", "value": 4.3, "bound": 8, "optimal": False}},
            "wrong_bound",
            "/objectives/1/bound",
        ),
        (WORSE_ITEM, "not_in_priority", "/priority_proven"),
        ({"/priority_proven": 8}, "wrong_value", "/priority_proven"),
        ({"/max_cycle_length": None}, "other_cap", "/max_cycle_length"),
        ({"/max_chain_length": 1}, "other_cap", "/max_chain_length"),
    ],
)
def test_a_spoiled_result_is_caught_at_its_place(changes, code, location):
    verdict = verify(MARKET, spoiled(changes))
    assert not verdict and verdict.status == "does_not_hold"
    assert (code, location) in [(fault.code, fault.location) for fault in verdict.faults]


def test_an_item_listed_after_her_own_is_unacceptable_and_one_tied_with_it_is_no_gain():
    def market(wants):
        return {"agents": [{"id": "a", "wants": wants}, {"id": "b", "wants": ["a"]}]}

    swap = {"cycles": [["a", "b"]], "stats": {"trades": 1}}
    assert [fault.code for fault in verify(market(["a", "b"]), swap).faults] == ["unacceptable"]
    assert verify(market([["a", "b"]]), swap)
    assert not verify(market([["a", "b"]]), swap | {"stats": {"score": 1}})


def test_the_better_allocation_can_be_verified_in_its_turn():
    better = verify(MARKET, spoiled(WORSE_ITEM)).better
    assert (better.better_off, better.worse_off) == (["a"], [])
    assert verify(MARKET, better.model_dump())


def test_a_result_built_by_hand_claims_only_what_it_was_given():
    verdict = verify(
        MARKET, clearing.Result(status="cleared", cycles=SOUND["cycles"], chains=SOUND["chains"])
    )
    assert verdict and list(verdict.claims) == ["allocation", "l_efficient"]


@pytest.mark.parametrize("name", ["trades", "score"])
def test_absurd_numbers_are_judged_like_any_other(name):
    def claiming(bound):
        objective = {"name": name, "value": 0, "bound": bound}
        caps = {"max_cycle_length": 10**30, "max_chain_length": 10**30}
        return {"cycles": [], "guarantee": "individually_rational", "objectives": [objective], **caps}

    market = {field: MARKET[field] for field in ("agents", "at_most_one")}
    statuses = [verify(market, claiming(bound), stability=True).status for bound in (1.7e308, 1, -1.7e308)]
    assert statuses == ["holds", "does_not_hold", "does_not_hold"]


def test_cycles_written_backwards_are_pointed_out():
    verdict = verify(MARKET, {"cycles": [["a", "b", "c"]]})
    assert not verdict and "backwards" in [warning.code for warning in verdict.warnings]


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (b"", "the input is empty"),
        (b"[]", "must be a JSON object"),
        (b'{"cycles": [], "cycles": []}', "stands twice"),
        (b'{"cycles": [], "stats": {"score": NaN}}', "/stats/score"),
        ({}, "neither `cycles` nor `chains`"),
        (MARKET, "looks like a snapshot"),
        ({"status": "rejected", "cycles": []}, "rejected"),
        ({"cycles": ["a", "b"]}, "/cycles/0: in the result: must be a list"),
        ({"cycles": [], "guarantee": "best"}, "/guarantee"),
        ({"cycles": [], "format": 2}, "/format"),
        ({"cycles": [], "max_cycle_length": 0}, "/max_cycle_length"),
        ([["a", "b"]], "not a list"),
    ],
)
def test_what_is_no_result_is_bad_input(result, words):
    with pytest.raises(SnapshotError, match=words):
        verify(MARKET, result)
