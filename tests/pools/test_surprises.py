"""What must not block the stream, get lost, or happen without a word."""

import json

import pytest

import clearing
from tests.pools.desk import Desk, agent, swap


def codes(record):
    return [warning["code"] for warning in record.get("warnings", ())]


def test_an_event_whose_faults_would_outgrow_redis_is_answered_and_blocks_nothing(desk):
    [usual] = desk.redis.config_get("proto-max-bulk-len").values()
    desk.redis.config_set("proto-max-bulk-len", "4mb")
    try:
        bad = desk.post("add", agents=[], at_most_one={"g" * 10_000: [None] * 1000})
        assert desk.add(agent("ana"))["joined"] == ["ana"]
    finally:
        desk.redis.config_set("proto-max-bulk-len", usual)
    assert desk.record(bad)["errors"][0]["location"].startswith("/at_most_one/ggg")


def test_an_entry_with_two_events_is_rejected_rather_than_half_applied(desk):
    events = [json.dumps({"pool": "homes", "op": "add", "agents": [agent(name)]}) for name in ("ana", "bo")]
    entry = desk.redis.execute_command(
        "XADD", "clearing:pool-events", "*", "event", events[0], "event", events[1]
    )
    record = desk.record(entry.decode())
    assert (record["status"], desk.counts()) == ("rejected", (0, 0, 0))
    assert record["errors"][0]["code"] == "invalid_entry"


@pytest.mark.parametrize(
    ("schedule", "absent"),
    [({"cron": "0 2 * * *", "timezone": "Asia/Tokyo"}, "every"), ({"every": 600}, "cron")],
)
def test_taking_away_a_schedule_that_a_pool_lacks_leaves_the_one_that_it_has(desk, schedule, absent):
    desk.do("update", **schedule)
    before = desk.show()
    desk.do("update", **{absent: None})
    assert desk.show() == before
    desk.do("update", **{next(iter(schedule)): None})
    assert desk.show()["next_round_at"] is None


def test_a_round_says_when_a_failed_want_keeps_an_item_from_others(desk):
    desk.add(agent("ana", "any"), agent("bo", "ana", "cy"), at_most_one={"any": ["inner"], "inner": ["bo"]})
    desk.round()
    desk.do("release", round=1, failed=["ana"])
    assert desk.round().warnings == []
    desk.add(agent("cy", "inner"))
    assert codes(desk.do("clear")) == ["item_withheld"]
    result = desk.finish()
    [warning] = result.warnings
    assert (warning.code, result.cycles) == ("item_withheld", [])
    assert all(f'"{name}"' in warning.message for name in ("ana", "bo", "cy", "inner"))
    assert clearing.verify(desk.frozen(3), result).status == "holds"
    desk.do("remove", agents=["ana"])
    result = desk.round()
    assert (result.warnings, result.cycles) == ([], [["bo", "cy"]])


def test_restoring_tells_of_the_reservations_that_it_brings_back(desk):
    desk.add(*swap("ana", "bo"))
    desk.round()
    export = desk.export()
    desk.do("delete", force=True)
    record = desk.do("create", restore=export)
    assert (record.get("reserved"), codes(record)) == (export["reservations"], [])


def test_restoring_warns_if_the_original_still_stands(desk):
    desk.add(*swap("ana", "bo"))
    assert codes(Desk(desk.cluster, "copy").do("create", restore=desk.export())) == ["original_stands"]


@pytest.mark.parametrize("name", ["homes", "copy"])
def test_restoring_warns_if_the_pool_had_rounds_after_its_export(desk, name):
    desk.add(*swap("ana", "bo"))
    export = desk.export()
    desk.round()
    desk.do("confirm", round=1, all=True)
    desk.do("delete")
    assert codes(Desk(desk.cluster, name).do("create", restore=export)) == ["old_export"]
