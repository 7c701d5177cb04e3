"""`submit`, `results` and `jobs`, against a running service."""

import json
import subprocess
import sys

import psutil

from clearing.ledger.keys import Key
from tests.service.cluster import is_gone, until
from tests.service.markets import RING, ring
from tests.service.rigged import Rig


def submitted(service, snapshot, *options):
    return service.command("submit", "-", *options, stdin=json.dumps(snapshot))


def test_submit_queues_and_results_shows(service):
    queued = json.loads(submitted(service, ring(None), "--json").stdout)
    assert json.loads(service.command("results", queued["id"], "--follow", "--json").stdout)["cycles"] == RING
    assert "ana" in service.command("results", queued["entry"]).stdout
    assert f"{queued['id']}  3 of 3 better off" in service.command("results").stdout
    missing = service.command("results", "nothing")
    assert (missing.returncode, "no result" in missing.stderr) == (2, True)


def test_submit_waits_with_overrides_and_exits_by_the_outcome(service):
    capped = submitted(service, ring("capped"), "--wait", "--json", "-L", "2", "--method", "pca")
    assert (capped.returncode, json.loads(capped.stdout)["cycles"]) == (0, [])
    clash = submitted(service, ring("capped"), "--wait", "--json")
    assert (clash.returncode, json.loads(clash.stdout)["errors"][0]["code"]) == (2, "id_clash")
    rig = Rig(service.folder, "unhurried")
    assert submitted(service, rig.snapshot, "--wait", "--timeout", 0.1).returncode == 3
    rig.release()


def test_an_id_cannot_act_on_the_terminal(service):
    name = "\x1b[2J[red]\nx"
    shown = [submitted(service, ring(name)).stdout]
    service.answer(name)
    shown += [
        service.command(*words).stdout for words in (["results"], ["jobs", "list"], ["jobs", "show", name])
    ]
    assert all("\\x1b[2J[red]\\nx" in text and "\x1b" not in text for text in shown)


def test_cancel_fails_a_running_job_stops_its_process_and_resubmit_sends_it_again(service):
    rig = Rig(service.folder, "unwanted")
    entry = service.send(rig.snapshot)
    process = psutil.Process(until(rig.runs)[0])
    [listed] = json.loads(service.command("jobs", "list", "--state", "running", "--json").stdout)
    assert (listed["id"], listed["entry"], listed["attempts"]) == ("unwanted", entry, 1)
    assert service.command("jobs", "cancel", "unwanted").returncode == 0
    assert (service.answer(entry).status, service.answer(entry).errors[0].code) == ("failed", "cancelled")
    until(lambda: is_gone(process))
    assert "already ended" in service.command("jobs", "cancel", entry).stderr
    rig.release()
    assert "not free" in service.command("jobs", "resubmit", "unwanted", "--id", "unwanted").stderr
    again = json.loads(service.command("jobs", "resubmit", "unwanted", "--wait", "--json").stdout)
    assert (again["id"] != "unwanted", again["cycles"], len(service.published(entry))) == (True, RING, 1)


def test_replay_says_whether_the_allocation_is_the_same(service):
    service.answer(entry := service.send(ring("replayed")))
    same = service.command("jobs", "replay", "replayed")
    assert (same.returncode, "is the same" in same.stdout) == (0, True)
    service.redis.set(Key.BODY + entry, json.dumps(ring("replayed", max_cycle_length=1)))
    other = service.command("jobs", "replay", "replayed", "--json")
    assert (other.returncode, json.loads(other.stdout)["same"]) == (1, False)


def test_without_a_server_the_error_says_how_to_get_one(bare):
    refused = bare.command("jobs", "list", redis_url="", data_dir=bare.folder)
    assert (refused.returncode, "run `clearing up`" in refused.stderr) == (4, True)


def test_client_commands_load_neither_the_engine_nor_celery(service):
    for words in (["results"], ["jobs", "list"], ["submit", "-", "--wait"]):
        command = [sys.executable, "-X", "importtime", "-m", "clearing", *words]
        run = subprocess.run(
            command,
            env=service.environment(),
            input=json.dumps(ring("light")),
            capture_output=True,
            text=True,
        )
        loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
        assert (run.returncode, "redis" in loaded) == (0, True)
        assert not loaded & {"numba", "numpy", "celery", "networkx", "pydantic_settings"}
