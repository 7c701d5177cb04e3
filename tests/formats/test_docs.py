"""The pages under docs/formats show what the product does."""

import shutil

import pytest

from tests.pages import ROOT, play_console, play_python

PAGES = sorted((ROOT / "docs" / "formats").glob("*.md"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_example_prints_what_its_page_shows(page, command, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    assert play_console(page, command) + play_python(page)
