import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real data. Without it a test skips, or fails where VSSBATCH_REQUIRE_DATA is set."""
    folder = Path(os.environ.get("VSSBATCH_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "cities").is_dir():
        stop = pytest.fail if os.environ.get("VSSBATCH_REQUIRE_DATA") else pytest.skip
        stop(f"no real data in {folder}: set VSSBATCH_TEST_DATA")
    return folder.resolve()
