"""The jobs in jobs/, as a fresh clone has them."""

import shutil
import tomllib
from pathlib import Path

import pytest

from benchmarks.jobs import DOWNLOAD, with_real_data
from vssbatch.cli.demo_city import write_demo_city
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.report.page import render
from vssbatch.steps.registry import STEPS

JOBS = sorted((Path(__file__).parents[1] / "jobs").glob("*.toml"))
QUICKLY = {
    "demo-studies": (
        {
            "simulate.days": 2,
            "dispatch.days": 1,
            "dispatch.forecaster": "rates",
            "docks.days": 5,
            "inventory.method": "single-station",
        },
        "dispatch_days",
    ),
    "demo-forecast": ({"forecast.compare": [], "forecast.horizons_minutes": [60]}, "forecasts"),
    "demo-backtest": ({"backtest.from": "2025-04-25", "backtest.iteration_limit": 100}, "backtest_days"),
    "demo-kinds": ({"reposition.iteration_limit": 300, "simulate.days": 3}, "route_kinds"),
    "car2work": ({"commute.time_limit_s": 3}, "commute_matches"),
}


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    write_demo_city(folder / "vssbatch-demo", 30)
    return Path(shutil.copytree(JOBS[0].parent, folder / "jobs", ignore=shutil.ignore_patterns("results")))


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.stem)
def test_every_example_passes_check(clone, request, job):
    if DOWNLOAD.search(job.read_text(encoding="utf-8")):
        with_real_data(job.stem, clone, request.getfixturevalue("data"))
    for study in check(load_spec(clone / job.name)):
        assert all(step.describe() for step in study.steps) and study.steps


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.stem)
def test_an_example_stays_in_the_repository_and_its_downloads_are_explained(job):
    text, guide = (file.read_text(encoding="utf-8") for file in (job, job.with_name("README.md")))
    assert "../.." not in text
    for download in map(Path, DOWNLOAD.findall(text)):
        assert "README.md" in text
        assert download.parent.as_posix() in guide and download.name.rstrip("*") in guide


def test_every_step_has_an_example_that_needs_no_download(clone):
    texts = [job.read_text(encoding="utf-8") for job in [*JOBS, clone.parent / "vssbatch-demo" / "job.toml"]]
    assert {step.section for step in STEPS} <= {
        key for text in texts if not DOWNLOAD.search(text) for key in tomllib.loads(text)
    }


@pytest.mark.parametrize("name", QUICKLY)
def test_those_that_no_other_test_runs_do_run(clone, run, name):
    overrides, table = QUICKLY[name]
    done = run(overrides, clone / f"{name}.toml")
    assert done.table(table).height > 0 and f"<h1>{name}</h1>" in render(done)
