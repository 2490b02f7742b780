import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import vssbatch
from tests.clusters import Cluster
from tests.toys import write_tide

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # As the command does.


@pytest.fixture(scope="session", autouse=True)
def _own_state_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real data. Without it a test skips, or fails where VSSBATCH_REQUIRE_DATA is set."""
    folder = Path(os.environ.get("VSSBATCH_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "cities").is_dir():
        stop = pytest.fail if os.environ.get("VSSBATCH_REQUIRE_DATA") else pytest.skip
        stop(f"no real data in {folder}: set VSSBATCH_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    """The address of a separately started cluster with one one-thread worker."""
    with Cluster(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.start_scheduler()
        cluster.start_worker()
        yield cluster.address


@pytest.fixture
def tide(tmp_path):
    return write_tide(tmp_path / "tide")


@pytest.fixture
def run(scheduler, tide):
    """Run the tide job, or another, with some keys changed."""
    return lambda overrides=None, job=tide: vssbatch.run(job, scheduler=scheduler, overrides=overrides)
