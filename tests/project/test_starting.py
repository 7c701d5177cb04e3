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
