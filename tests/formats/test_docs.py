"""The pages under docs/formats show what the product does."""

import doctest
import re
import shlex
import shutil

import pytest

from tests.formats.files import EXAMPLES, ROOT

PAGES = sorted((ROOT / "docs" / "formats").glob("*.md"))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def untimed(text):
    return re.sub(r"in [0-9.]+ s\.", "in … s.", text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_example_prints_what_its_page_shows(page, command, tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples" / "formats")
    monkeypatch.chdir(tmp_path)
    sessions, scripts = blocks(page, "console"), blocks(page, "pycon")
    assert sessions or scripts
    for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(sessions), re.M):
        program, *arguments = shlex.split(line)
        if program == "cat":
            printed = (tmp_path / arguments[0]).read_text("utf-8-sig")
        else:
            done = command(*arguments)
            assert done.code == 0, done.err
            printed = done.out
        assert doctest.OutputChecker().check_output(untimed(shown), untimed(printed), doctest.ELLIPSIS), (
            printed
        )
    for script in scripts:
        example = doctest.DocTestParser().get_doctest(script, {}, page.name, None, 0)
        assert doctest.DocTestRunner().run(example).failed == 0
