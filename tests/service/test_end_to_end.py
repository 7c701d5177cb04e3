"""A real server, coordinator and worker, and nothing going wrong but the input."""

import hashlib
import json
import threading

import pytest

import clearing
from tests.markets import random_market
from tests.service.cluster import PATIENCE, until
from tests.service.markets import RING, ring
from tests.service.rigged import Rig


def test_a_plain_xadd_gives_one_entry_and_a_nudge(service):
    body = json.dumps(ring("plain", metadata={"site": "north"})).encode()
    with service.redis.pubsub() as channel:
        channel.subscribe("clearing:results")
        assert channel.get_message(timeout=PATIENCE)["type"] == "subscribe"
        entry = service.send(body)
        nudge = channel.get_message(timeout=PATIENCE)
    assert json.loads(nudge["data"]) == {"id": "plain", "status": "cleared"}
    [(_, fields)] = service.redis.xrevrange("clearing:results", count=1)
    result = json.loads(fields.pop(b"result"))
    assert fields == {b"id": b"plain", b"status": b"cleared"}
    assert (result["entry"], result["cycles"], result["metadata"]) == (entry, RING, {"site": "north"})
    assert result["snapshot_sha256"] == hashlib.sha256(body).hexdigest()


def test_results_are_those_found_in_process(service):
    snapshots = [random_market(seed, agents=(0, 15)) | {"id": f"market-{seed}"} for seed in range(40)]
    for snapshot, entry in [(snapshot, service.client.submit(snapshot)) for snapshot in snapshots]:
        ours = {"entry", "seconds"}
        assert service.answer(entry).model_dump(exclude=ours) == clearing.clear(snapshot).model_dump(
            exclude=ours
        )


def test_a_snapshot_too_large_to_come_with_its_claim_is_cleared(service):
    snapshot = ring("padded", metadata={"padding": "x" * 3_000_000})
    assert service.answer(service.send(snapshot)).metadata == snapshot["metadata"]


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"snapshot": b""}, "invalid_json"),
        ({"snapshot": b"\x80\x04\x95pickle."}, "invalid_utf8"),
        ({"snapshot": b'{"agents": ' + b"[" * 200_000}, "too_deep"),
        ({"snapshot": b'{"id": ["x"], "agents": []}'}, "invalid_value"),
        ({"snapshot": b'{"id": "' + b"x" * 300 + b'", "agents": []}'}, "invalid_value"),
        ({"payload": b"{}"}, "invalid_entry"),
        ({"snapshot": b'{"agents": []}', "default_id": b"\xff"}, "invalid_entry"),
    ],
    ids=["empty", "pickle", "deep", "list as id", "long id", "no snapshot", "bad default id"],
)
def test_junk_is_rejected_under_its_entry_and_stops_nothing(service, fields, code):
    entry = service.redis.xadd("clearing:snapshots", fields).decode()
    after = service.send(ring(None))
    result = service.answer(entry)
    assert (result.id, result.entry, result.status, result.errors[0].code) == (entry, entry, "rejected", code)
    assert service.answer(after).cycles == RING


def test_a_snapshot_with_a_nan_is_rejected_under_its_id(service):
    result = service.answer(service.send(ring("has-nan", time_limit=float("nan"))))
    assert (result.id, result.status, result.errors[0].location) == ("has-nan", "rejected", "/time_limit")


def test_results_made_by_the_ledger_have_the_fields_of_those_made_by_a_worker(service):
    entries = [
        service.redis.xadd("clearing:snapshots", {name: "junk"}).decode() for name in ("x", "snapshot")
    ]
    for entry in entries:
        service.answer(entry)
    by_ledger, by_worker = service.published(*entries)
    assert by_ledger.keys() == by_worker.keys()


def test_short_jobs_do_not_wait_behind_a_long_one(service):
    long = Rig(service.folder, "long")
    entry = service.send(long.snapshot)
    for short in [service.send(ring(f"short-{number}")) for number in range(20)]:
        assert service.answer(short).cycles == RING
    assert service.job(entry).state == "running"
    long.release()
    assert service.answer(entry).cycles == RING


def test_a_consumer_group_resumes_where_it_stopped(service):
    def read(position):
        streams = service.redis.xreadgroup("theatre", "desk-1", {"clearing:results": position})
        return [(entry, fields[b"id"]) for _, entries in streams for entry, fields in entries]

    service.redis.xgroup_create("clearing:results", "theatre", "$", mkstream=True)
    for name in ("acted-on", "read-only"):
        service.answer(service.send(ring(name)))
    (acted_on, _), _ = read(">")
    service.redis.xack("clearing:results", "theatre", acted_on)
    service.answer(service.send(ring("while-down")))
    assert [name for _, name in read("0") + read(">")] == [b"read-only", b"while-down"]


def test_a_client_follows_results_from_a_position(service):
    service.answer(service.send(ring("before")))
    *_, (position, last) = service.client.results()
    assert last.id == "before"
    threading.Timer(0.2, service.send, [ring("after")]).start()
    later, result = next(service.client.results(position, follow=True))
    assert result.id == "after"
    assert list(service.client.results(later)) == []
    with pytest.raises(clearing.ClearingError, match="no position"):
        next(service.client.results("yesterday"))


def test_waiting_can_time_out_and_be_taken_up_again(service):
    rig = Rig(service.folder, "slow")
    entry = service.client.submit(rig.snapshot)
    with pytest.raises(TimeoutError):
        service.client.wait(entry, timeout=0.1)
    assert service.client.result("slow") is None
    rig.release()
    assert service.answer("slow").entry == entry


def test_waiting_for_an_entry_that_never_was_is_an_error(service):
    with pytest.raises(clearing.ClearingError, match="no job has"):
        service.answer("1700000000000-7")


def test_logs_name_the_snapshot_and_no_participant(service):
    secret = {"id": "private", "agents": [{"id": "Zofia", "wants": ["Yusuf"]}]}
    assert "Yusuf" in service.answer(service.send(secret)).errors[0].message
    until(lambda: [line for line in service.the_worker.lines("job ended") if line["id"] == "private"])
    assert not any(name in service.logs(last=0) for name in ("Zofia", "Yusuf", '"ana"'))
