import json
import subprocess
import sys

from tests.toys import STATIONS, repeatable_tables, vssbatch


def test_the_demo_plans_a_night_and_says_what_it_gains(tmp_path):
    done = vssbatch(
        "demo", "--stations", 20, "--workers", 1, "--set", "reposition.iteration_limit=500", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    for words in (
        "synthetic",
        "The routes move",
        "fewer failed rentals",
        "rider hours saved",
        "95% interval",
    ):
        assert words in done.stdout
    assert "simulate: every plan" in done.stderr
    assert len(list(tmp_path.glob("vssbatch-demo/results/runs/*.parquet"))) == 1


def test_check_shows_the_steps_and_writes_nothing(tide):
    before = sorted(tide.parent.rglob("*"))
    done = vssbatch("check", tide)
    assert done.returncode == 0, done.stderr
    assert "10 days from 2023-03-06 to 2023-03-17" in done.stdout
    assert json.loads(vssbatch("check", tide, "--json").stdout)["input_quality"]["trips"]["kept"] == 120
    assert sorted(tide.parent.rglob("*")) == before


def test_a_mistake_exits_with_2_and_one_message(tide, scheduler):
    tide.with_name("stations.csv").write_text(STATIONS.replace(",8\nC", ",many\nC"))
    for command in (("check", tide), ("run", tide, "--scheduler", scheduler)):
        done = vssbatch(*command)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
        assert all(words in done.stderr for words in ("stations.csv", "line 3", "many"))


def test_a_failed_run_exits_with_1(tide, scheduler):
    done = vssbatch("run", tide, "--scheduler", scheduler, "--output", tide / "below-a-file")
    assert done.returncode == 1
    assert "cannot be written" in done.stderr
    assert "Traceback" not in done.stderr


def test_ingested_trips_give_the_same_plan(tide, run):
    folder = tide.parent
    done = vssbatch(
        "ingest", "trips.csv", "--output", "ingested", "--timezone", "America/New_York", cwd=folder
    )
    assert 'trips = "ingested/*.parquet"' in done.stdout
    first, second = run(), run({"city.trips": "ingested/*.parquet"})
    assert repeatable_tables(folder / "results", first.run_id) == repeatable_tables(
        folder / "results", second.run_id
    )


def test_help_loads_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "vssbatch", "--help"], capture_output=True, text=True
    )
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "polars", "dask", "numba", "pydantic"}
