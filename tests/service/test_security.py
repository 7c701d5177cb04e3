"""Passwords, TLS and rights, on servers that the tests start."""

import re
import subprocess

import pytest
import redis

import clearing
from clearing.ledger.address import Address
from tests.service.cluster import PATIENCE, free_port
from tests.service.markets import RING, ring
from tests.service.test_docs import QUEUE
from tests.tools import require_tool

PASSWORD, ENCODED = "tr0ub/dor@", "tr0ub%2Fdor%40"


def create_documented_users(cluster):
    for rules in re.findall(r"^ACL SETUSER (.*)$", QUEUE, re.MULTILINE):
        cluster.redis.execute_command("ACL", "SETUSER", *rules.replace("PASSWORD", PASSWORD).split())


def test_the_documented_rights_are_enough_and_give_no_more(bare):
    bare.start_server("--port", port := free_port(), "--bind", "127.0.0.1")
    create_documented_users(bare)
    url = f"redis://{{}}:{ENCODED}@127.0.0.1:{port}".format
    bare.url = url("service")
    coordinator = bare.coordinator()
    bare.worker()
    with (
        clearing.Client(url("producer")) as producer,
        clearing.Client(url("waiter")) as waiter,
        clearing.Client(url("consumer")) as consumer,
        redis.Redis.from_url(url("consumer")) as reader,
        reader.pubsub() as channel,
    ):
        channel.subscribe("clearing:results")
        assert channel.get_message(timeout=PATIENCE)["type"] == "subscribe"
        assert waiter.wait(producer.submit(ring("first")), PATIENCE).cycles == RING
        assert waiter.wait(waiter.submit(ring("second")), PATIENCE).cycles == RING
        assert b"first" in channel.get_message(timeout=PATIENCE)["data"]
        assert [result.id for _, result in consumer.results()] == ["first", "second"]
        reader.xgroup_create("clearing:results", "group", "0")
        [(_, [(position, _), _])] = reader.xreadgroup("group", "one", {"clearing:results": ">"})
        assert reader.xack("clearing:results", "group", position) == 1
        with pytest.raises(clearing.ClearingError, match="denies access"):
            producer.result("first")
        with pytest.raises(clearing.ClearingError, match="denies access"):
            consumer.submit(ring("third"))
    for user in ("producer", "waiter", "consumer"):
        for command in (
            "XADD clearing:results * id x",
            "GET clearing:body:1-1",
            "XRANGE clearing:snapshots - +",
        ):
            assert bare.redis.execute_command("ACL", "DRYRUN", user, *command.split()) not in (
                b"OK",
                "OK",
                True,
            )
    assert coordinator.metrics()["redis_persisting"] == 1
    assert "waiting for Redis" not in bare.logs(last=0)


def test_the_service_runs_over_tls_and_checks_the_certificate(bare):
    require_tool("redis-server")
    key, certificate, port = bare.folder / "key.pem", bare.folder / "certificate.pem", free_port()
    subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    request = f"openssl req -x509 -newkey rsa:2048 -nodes {subject} -keyout {key} -out {certificate}"
    subprocess.run(request.split(), check=True, capture_output=True)
    tls = f"--tls-port {port} --tls-cert-file {certificate} --tls-key-file {key} --tls-auth-clients no"
    bare.start_server(*tls.split(), "--bind", "127.0.0.1", "--requirepass", PASSWORD, binary="redis-server")
    untrusting = f"rediss://:{ENCODED}@127.0.0.1:{port}/2"
    bare.url = f"{untrusting}?ssl_ca_certs={certificate}"
    bare.coordinator()
    bare.worker()
    with clearing.Client(bare.url) as client:
        assert client.wait(client.submit(ring("sealed")), PATIENCE).cycles == RING
    with clearing.Client(untrusting) as client, pytest.raises(clearing.ClearingError, match="certificate"):
        client.submit(ring("exposed"))
    assert "tr0ub" not in bare.logs(last=0)


def test_a_wrong_password_is_reported_and_never_shown(bare):
    bare.start_server("--requirepass", "another")
    bare.url = bare.url.replace("unix://", f"unix://:{ENCODED}@")
    coordinator, worker = bare.coordinator(), bare.worker()
    for role in (coordinator, worker):
        assert "denies access" in role.said("waiting for Redis")["reason"]
    refused, (status, reason) = bare.command("results"), coordinator.get("/readyz")
    assert (refused.returncode, status, "denies access" in refused.stderr) == (4, 503, True)
    assert "tr0ub" not in bare.logs(last=0) + refused.stderr + reason


@pytest.mark.parametrize(
    "url",
    [
        "redis://:tr0ub/dor@localhost",
        "redis://user:123/tr0ub@localhost",
        "redis://user:123?tr0ub@localhost",
        "redis://user:123#tr0ub@localhost",
        "redis://:tr0ub@localhost:port",
        "http://:tr0ub@localhost",
        "redis://:tr0ub@localhost?no_such_option=1",
        "redis+sentinel://:tr0ub@localhost",
        "tr0ub",
    ],
)
def test_a_url_that_cannot_be_read_is_refused_without_being_quoted(url):
    with pytest.raises(clearing.ClearingError, match="cannot be read") as refusal:
        Address(url)
    assert "tr0ub" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("redis://user:tr0@ub@localhost:1/3", "redis://localhost:1/3"),
        ("rediss://localhost?password=tr0ub", "rediss://localhost"),
        ("rediss+sentinel://:tr0ub@a,b:1/main?sentinel_password=tr0ub", "rediss+sentinel://a,b:1/main"),
    ],
)
def test_an_address_prints_without_its_secrets(url, shown):
    assert str(Address(url)) == shown
