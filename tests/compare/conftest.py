import sys
from types import SimpleNamespace

import pytest

from clearing.cli.app import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `clearing` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["clearing", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
