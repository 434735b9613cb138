import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the project."""
    folder = Path(os.environ.get("ALLOCATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no public data at {folder}; set ALLOCATE_DATA to its folder")
    return folder


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time of their making, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
