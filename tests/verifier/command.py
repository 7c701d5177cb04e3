"""The `clearing` command in this process, on files in a folder."""

import io
import json
import sys
from typing import NamedTuple

import pytest

from clearing.cli.app import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs with the given arguments. A dict among them stands for a file that holds it."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=""):
        names = [f"{k}.json" if isinstance(given, dict) else str(given) for k, given in enumerate(arguments)]
        for name, given in zip(names, arguments, strict=True):
            if isinstance(given, dict):
                (tmp_path / name).write_text(json.dumps(given))
        monkeypatch.setattr(sys, "argv", ["clearing", *names])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as ending:
            main()
        return Run(ending.value.code, *capfd.readouterr())

    return run
