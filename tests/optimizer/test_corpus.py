"""Every row of the corpus's `expected.csv` is met and proven within the default time limit."""

import csv
import os
from functools import lru_cache
from pathlib import Path

import pytest

import clearing


def rows():
    folder = os.environ.get("CLEARING_CORPUS")
    if not folder:
        return [pytest.param(None, id="no corpus")]
    with (Path(folder) / "expected.csv").open(newline="") as file:
        return [pytest.param(row, id="-".join(list(row.values())[:3])) for row in csv.DictReader(file)]


@lru_cache(maxsize=1)
def read(path):
    return clearing.read(path)


@pytest.mark.parametrize("row", rows())
def test_the_known_optimum_is_met_and_proven(corpus, row):
    cap = row["max_cycle_length"]
    rules = {
        "method": "optimal",
        "max_cycle_length": None if cap == "none" else int(cap),
        "max_chain_length": int(row["max_chain_length"]),
    }
    if not row["trades"]:
        rules["objectives"] = ["score"]
    result = clearing.clear(read(corpus / row["file"]).model_copy(update=rules))
    assert (result.guarantee, result.timed_out) == ("l_efficient", False)
    assert result.objectives
    assert all(objective.optimal for objective in result.objectives)
    if row["trades"]:
        assert result.stats.trades == int(row["trades"])
    if row["score"]:
        assert result.stats.score == pytest.approx(float(row["score"]), abs=1e-6)
