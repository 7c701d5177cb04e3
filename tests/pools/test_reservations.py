"""Nobody is promised twice; confirming, releasing, expiring; and all of it through an export."""

import pytest

from tests.pools.desk import Desk, agent, swap
from tests.service.cluster import until

CHAIN = [agent("alt", altruist=True), agent("ana", "alt"), agent("bo", "ana"), agent("cy", "bo")]


def test_the_full_export_frees_nobody_and_brings_nobody_back(desk):
    export = [*swap("ana", "bo"), *swap("cy", "di")]
    desk.add(*export)
    desk.round()
    desk.do("confirm", round=1, agents=["bo"])
    record = desk.add(*export[:3], agent("di", "eve"), agent("eve", "di"), replace=True)
    assert (record["already_traded"], record["updated"], desk.counts()) == (2, ["di"], (1, 2, 2))
    assert desk.round().cycles == []
    desk.do("release", round=1, agents=["cy"])
    assert desk.round().cycles == [["di", "eve"]]
    assert desk.add(*export[:2], rejoin=["ana"])["joined"] == ["ana"]


def test_an_item_that_was_given_is_offered_again_only_by_rejoining_and_a_chains_last_is_free(desk):
    desk.add(agent("alt", altruist=True), agent("ana", "alt", items=["donor"]))
    desk.round()
    desk.do("confirm", round=1, all=True)
    assert desk.refusal("add", agents=[agent("other", items=["alt"])]) == ("item_traded", "/agents/0/items")
    desk.add(agent("donor", altruist=True), agent("ana", items=["alt"]), rejoin=["ana"])


@pytest.mark.parametrize(
    ("op", "fields", "reason"),
    [
        ("remove", {"agents": ["bo"]}, "withdrawn"),
        ("add", {"agents": [agent("ana", "x")], "replace": True}, "withdrawn"),
        ("add", {"agents": [agent("bo", "ana", items=["y"])]}, "changed"),
    ],
)
def test_taking_away_what_is_promised_releases_the_exchange_and_says_so(desk, op, fields, reason):
    desk.add(agent("ana", "x"), agent("bo", "ana", items=["x", "y"]))
    desk.round()
    desk.add(agent("bo", "ana", items=["x", "z"]))
    assert desk.counts() == (0, 2, 0)
    desk.do(op, **fields)
    exchange = {"round": 1, "kind": "cycle", "agents": ["ana", "bo"], "gives": ["ana", "x"]}
    assert desk.news()[-1]["released"] == [exchange | {"reason": reason, "because_of": ["bo"]}]
    assert desk.counts()[1] == 0


def test_a_late_verdict_does_not_touch_her_next_exchange(desk):
    desk.add(*swap("ana", "bo"))
    desk.round()
    desk.do("release", round=1, agents=["ana"])
    desk.round()
    for op in ("confirm", "release"):
        assert desk.refusal(op, round=1, agents=["ana"]) == ("not_reserved", "/agents/0")
        assert desk.refusal(op, round=1, all=True) == ("not_reserved", "/round")
        assert desk.refusal(op, round=2) == ("missing_field", "/agents")
    assert desk.refusal("confirm", round=2, failed=["ana"]) == ("not_a_chain", "/failed")


def test_a_failed_want_stays_out_whatever_exports_say(desk):
    desk.add(*swap("ana", "bo"))
    desk.round()
    assert desk.do("release", round=1, failed=["ana"])["failed_wants"] == [{"agent": "ana", "item": "bo"}]
    desk.do("remove", agents=["ana"])
    for ana in (agent("ana", ["bo", "cy"]), agent("ana", scores={"bo": 1}), agent("ana", "outer")):
        desk.add(ana, at_most_one={"outer": ["inner"], "inner": ["bo", "cy"]})
        assert desk.round().cycles == []
    copy = Desk(desk.cluster, "copy")
    copy.do("create", restore=desk.export())
    assert copy.round().cycles == []
    copy.add(agent("cy", "ana"))
    assert copy.round().cycles == [["ana", "cy"]]


def test_a_group_hands_out_one_item_over_all_rounds(desk):
    export = {"agents": [agent("a1", "any"), agent("a2", "any"), agent("x", "a1"), agent("y", "a2")]}
    export["at_most_one"] = {"any": ["x", "y"]}
    desk.do("add", **export)
    assert (len(desk.round().cycles), desk.round().cycles) == (1, [])
    desk.do("release", round=1, all=True)
    assert len(desk.round().cycles) == 1
    desk.do("confirm", round=3, all=True)
    desk.do("add", **export, replace=True)
    assert desk.round().cycles == []
    desk.do("add", **export, rejoin=["any"])
    assert len(desk.round().cycles) == 1


@pytest.mark.parametrize(
    ("failed", "traded"), [("ana", []), ("bo", ["alt", "ana"]), ("cy", ["alt", "ana", "bo"])]
)
def test_a_chain_is_confirmed_up_to_the_failed_gift(desk, failed, traded):
    desk.add(*CHAIN)
    assert desk.round().chains == [["alt", "ana", "bo", "cy"]]
    assert desk.refusal("confirm", round=1, failed=["alt"]) == ("no_want", "/failed")
    desk.do("confirm", round=1, failed=[failed])
    export = desk.export()
    assert (export["traded"], export["spent"]) == (traded, traded[:-1])
    assert [each["id"] for each in export["agents"]] == [each["id"] for each in CHAIN[len(traded) :]]
    assert (list(export["failed_wants"]), export["reservations"]) == ([failed], [])


def test_a_reservation_expires_unless_its_confirmation_was_sent(desk):
    desk.do("update", reserve_for=3600)
    desk.add(*swap("eve", "flo"))
    desk.round()
    desk.do("update", reserve_for=1)
    desk.add(*swap("ana", "bo"), *swap("cy", "di"))
    desk.round()
    desk.post("confirm", round=2, agents=["ana"])
    until(lambda: desk.ledger.run("pools/agenda")[1])
    desk.work()
    assert [(each["agents"], each["reason"]) for each in desk.news()[-1]["released"]] == [
        (["cy", "di"], "expired")
    ]
    assert (desk.counts(), desk.ledger.run("pools/agenda")[1]) == ((2, 2, 2), [])


@pytest.fixture
def export(desk):
    desk.do(
        "update", cron="0 2 * * *", timezone="Europe/Berlin", reserve_for=3600, rules={"max_chain_length": 5}
    )
    odd = 'é "\u0000\n|:/'
    desk.add(
        *CHAIN,
        agent(odd, "g", metadata={"n": 10**30}),
        agent("x", odd),
        *swap("y", "z"),
        at_most_one={"g": ["x"]},
    )
    desk.round()
    desk.do("confirm", round=1, failed=["cy"])
    desk.do("pause")
    return desk.export()


def test_an_export_restores_all_of_a_pool(desk, export):
    copy = Desk(desk.cluster, "copy")
    copy.do("create", restore=export)
    again = copy.export()
    assert again["history"].pop()["restored"]
    assert again | {"pool": "homes", "exported_at": export["exported_at"]} == export
    assert copy.counts() == desk.counts() == (1, 4, 3)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda export: export["reservations"].append(export["reservations"][0]),
        lambda export: export["reservations"][0].update(agents=["y", "nobody"]),
        lambda export: export["reservations"][0].update(gives=["cy", "cy"]),
        lambda export: export["reservations"][0].update(round=2),
        lambda export: export["reservations"][0].update(expires_at="2030-01-01T00:00:00"),
        lambda export: export["reservations"][0].update(kind="ring"),
        lambda export: export["traded"].append("cy"),
        lambda export: export["agents"].append(agent("twin", items=["cy"])),
        lambda export: export["history"].append({"released": [7]}),
        lambda export: export.update(format=2),
        lambda export: export.update(rules={"method": "pca"}),
        lambda export: export.pop("pool"),
    ],
)
def test_a_spoilt_export_makes_no_pool(desk, export, spoil):
    spoil(export)
    code, place = Desk(desk.cluster, "copy").refusal("create", restore=export)
    assert code != "internal_error"
    assert place.startswith("/restore/")
