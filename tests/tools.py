"""Programs that some tests need and that a machine may lack. With CLEARING_REQUIRE_TOOLS=1 nothing skips."""

import os
import shutil

import pytest


def missing(reason):
    """Skip the test, or fail it where every tool is required."""
    if os.environ.get("CLEARING_REQUIRE_TOOLS") == "1":
        pytest.fail(f"{reason}, and CLEARING_REQUIRE_TOOLS=1", pytrace=False)
    pytest.skip(reason)


def require_tool(*names):
    """The path of the first of these programs that is on PATH."""
    return next(filter(None, map(shutil.which, names)), None) or missing(f"{names[0]} is not on PATH")
