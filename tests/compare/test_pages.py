"""The examples of the pages on methods and on generating, run as they stand."""

import doctest
import re
import shlex
from pathlib import Path
from typing import get_args

import pytest

from clearing.result import Guarantee, MethodUsed

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    found = re.findall(f"^```{language}\n(.*?)^```", (DOCS / page).read_text("utf-8"), re.M | re.S)
    assert found
    return "".join(found)


def test_the_python_examples_give_what_they_show():
    examples = doctest.DocTestParser().get_doctest(blocks("methods.md", "pycon"), {}, "methods.md", None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize("page", ["methods.md", "generate.md"])
def test_the_commands_print_what_they_show(page, command):
    def timeless(text):
        return re.sub(r" +\d+\.\d\d  ", " ", text)

    for example in blocks(page, "console").split("$ clearing ")[1:]:
        arguments, _, shown = example.partition("\n")
        done = command(*shlex.split(arguments))
        assert (done.code, timeless(done.out)) == (0, timeless(shown))


def test_every_method_and_guarantee_is_described():
    page = (DOCS / "methods.md").read_text("utf-8")
    assert set(re.findall("^## `(.*)`", page, re.M)) == set(get_args(MethodUsed))
    assert all(f"\n| `{guarantee}` |" in page for guarantee in get_args(Guarantee))
