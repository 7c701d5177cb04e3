import subprocess
import sys

import pytest


@pytest.mark.parametrize(
    "program",
    [
        "from clearing.cli.app import build_app; build_app()",
        "import clearing; clearing.Client; clearing.read; clearing.Snapshot(agents=[])",
    ],
)
def test_the_commands_and_the_client_load_without_the_engine(program):
    loaded = subprocess.check_output([sys.executable, "-c", f"{program}; import sys; print(*sys.modules)"])
    assert b"clearing" in loaded.split()
    assert not {b"numba", b"numpy", b"celery", b"networkx", b"highspy"} & set(loaded.split())


def test_a_user_without_a_home_is_told_what_to_set(command, monkeypatch):
    monkeypatch.delenv("CLEARING_REDIS_URL", raising=False)
    monkeypatch.setenv("CLEARING_DATA_DIR", "~no-such-user-at-all/data")
    done = command("results")
    assert (done.code, "there is no home folder" in done.err) == (2, True)
