import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """The folder of outside markets with known answers."""
    folder = os.environ.get("CLEARING_CORPUS")
    if not folder:
        pytest.skip("CLEARING_CORPUS is not set")
    return Path(folder)
