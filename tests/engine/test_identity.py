import tomllib
from importlib.metadata import version

import pytest
from packaging.requirements import Requirement

from tests.deployments import ROOT
from vssbatch.engine.identity import COMPUTING, libraries
from vssbatch.engine.runs import preflight
from vssbatch.engine.tasks.worker_side import Terms, perform
from vssbatch.errors import RunError

CARRYING = {"dask", "distributed", "fsspec", "psutil", "requests", "s3fs", "urllib3"}
SHOWING = {"duckdb", "jinja2", "matplotlib", "rich", "typer", "xstatic-leaflet"}


def test_every_dependency_counts_unless_it_only_carries_or_shows_results():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = {Requirement(each).name for each in listed} | {"llvmlite"}
    assert names - CARRYING - SHOWING == set(COMPUTING)
    assert libraries()["scikit-learn"] == version("scikit-learn")
    assert set(libraries()) == set(COMPUTING) - {"xgboost-cpu"}


def test_a_worker_with_another_library_is_refused(run, monkeypatch):
    monkeypatch.setitem(libraries(), "shapely", "0.1")
    with pytest.raises(RunError, match=r"The worker at .* has shapely [\d.]+ instead of 0\.1"):
        run()


def test_so_is_one_that_joins_later():
    terms = Terms(preflight.CODE, None, libraries() | {"xgboost": "0.1"})
    assert "instead of 0.1" in perform(terms, list).message
