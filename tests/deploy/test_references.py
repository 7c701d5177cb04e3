import re

import pytest

from tests.deploy.references import COMMAND, PAGES, generated
from tests.service.cluster import ROOT


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_reference_says_what_the_code_does(path):
    assert path.read_text("utf-8") == generated(path), f"{path.name} is out of date; run `{COMMAND}`"


def test_every_variable_that_the_project_names_is_in_the_reference():
    listed = set(re.findall(r"^\| `(CLEARING_\w+)`", generated(ROOT / "docs/settings.md"), re.MULTILINE))
    patterns = "clearing/**/*.py", "workers/**/*.py", "docs/**/*.md", "deploy/**/*", "*.md", "*.yml"
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        if path.is_file() and path.suffix != ".pyc":
            assert set(re.findall(r"\bCLEARING_[A-Z_]*[A-Z]\b", path.read_text("utf-8"))) <= listed, path
