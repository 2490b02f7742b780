"""The two promises: programs written against a release keep working, and what it stored opens, whole."""

import json
import re
import shutil
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest
from distributed import Client
from polars.testing import assert_frame_equal

import vssbatch
from tests.clusters import Cluster
from tests.promises import stores
from tests.promises.comparison import broken_names, broken_tables
from tests.promises.interface import words_in
from tests.promises.releases import RELEASES, TODAY, extract

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module", params=RELEASES)
def commit(request):
    return request.param


@pytest.fixture(scope="module")
def release(commit, tmp_path_factory):
    return extract(commit, tmp_path_factory.mktemp("release"))


@pytest.fixture(scope="module")
def stored(commit, release, tmp_path_factory):
    """What the release stored. Tests leave it as it is."""
    folder = tmp_path_factory.mktemp("stored")
    jobs = stores.write_inputs(folder, release, RELEASES[: RELEASES.index(commit) + 1])
    trips = folder / "trips.csv"
    release.command("ingest", trips, "--output", folder / "ingested", "--timezone", "America/New_York")
    trips.unlink()
    stores.collect_history(release, folder / "collected")
    with Cluster(tmp_path_factory.mktemp("old-cluster"), **release.environment) as cluster:
        cluster.start_scheduler()
        cluster.start_worker()
        with Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=90)
            (file,) = client.run(lambda: __import__("vssbatch").__file__).values()
        assert Path(file).is_relative_to(release.root)
        runs = {
            name: release.command("run", job, "--scheduler", cluster.address) for name, job in jobs.items()
        }
    return SimpleNamespace(folder=folder, output=folder / "results", runs=runs)


@pytest.fixture(scope="module")
def continued(stored, scheduler, tmp_path_factory):
    """A copy of that folder, in which today's code has run the same jobs again."""
    folder = shutil.copytree(stored.folder, tmp_path_factory.mktemp("continued") / "copy")
    runs = {
        name: TODAY.command("run", folder / f"{name}.toml", "--scheduler", scheduler) for name in stored.runs
    }
    return SimpleNamespace(folder=folder, output=folder / "results", runs=runs)


def table_names(store):
    return sorted({name for run in store.runs.values() for name in run["tables"]})


def table_of(store, job, name):
    run = store.runs[job]
    return vssbatch.Run(run["run_id"], str(store.output), tuple(run["tables"])).table(name)


def files_of(store, name):
    return [
        store.output / name / f"{run['run_id']}.parquet"
        for run in store.runs.values()
        if name in run["tables"]
    ]


def written_columns(store):
    return {
        f"{name} of {job}": [
            (field.name, f"{field.type}{', or null' * field.nullable}")
            for field in pq.read_schema(store.output / name / f"{run['run_id']}.parquet")
        ]
        for job, run in store.runs.items()
        for name in run["tables"]
    }


def view_columns(source, output):
    with duckdb.connect() as database:
        database.execute(source.python("-m", "vssbatch", "query", output, "--views"))
        return {
            view: [row[:2] for row in database.sql(f'DESCRIBE "{view}"').fetchall()]
            for (view,) in database.sql("SHOW TABLES").fetchall()
        }


@pytest.fixture(scope="module")
def views(release, stored):
    """The release has views of all its tables, written or not."""
    return view_columns(release, stored.output)


def test_every_command_flag_key_value_and_python_name_is_still_there(release):
    script = Path(__file__).with_name("interface.py")
    old = json.loads(release.python(script, *words_in(release.root / "vssbatch")))
    values = {str(form["const"]) for forms in old["offers"].values() for form in forms if "const" in form}
    new = json.loads(TODAY.python(script, *values))
    assert Path(old["file"]).is_relative_to(release.root) and Path(new["file"]).is_relative_to(TODAY.root)
    # One of each kind, lest a description that has gone blank pass for a kept promise.
    for name, part in {
        "vssbatch ingest --month-first": {"type": "boolean"},
        "vssbatch run argument 1": {"type": "string"},
        "vssbatch demo --stations": {"type": "integer", "minimum": 10},
        "vssbatch query --format": {"const": "csv"},
        "vssbatch.run(workers)": {"passed": "by name"},
        "vssbatch.Run.table(name)": {"passed": "in place 2"},
        "spec reposition.method": {"const": "heuristic"},
        "spec demand.days": {"const": "weekends"},
        "spec demand.days[]": {"const": "monday"},
        "spec city.columns (its keys)": {"const": "started_at"},
    }.items():
        assert any(part.items() <= form.items() for form in old["offers"][name]), name
    broken = broken_names(old, new)
    assert not broken, "\n".join(broken)


def test_the_release_wrote_rows_of_every_table(stored, views):
    tables = {view.removeprefix("latest_") for view in views if view.startswith("latest_")}
    filled = {
        file.parent.name for file in stored.output.glob("*/*.parquet") if pq.read_metadata(file).num_rows
    }
    assert filled == tables == set(table_names(stored))


def test_tables_keep_exactly_their_columns(stored, continued):
    broken = broken_tables(written_columns(stored), written_columns(continued))
    assert not broken, "\n".join(broken)


def test_views_keep_exactly_their_columns(stored, views):
    broken = broken_tables(views, view_columns(TODAY, stored.output))
    assert not broken, "\n".join(broken)


def test_query_gives_every_row_of_every_view(release, stored, views):
    sql = " UNION ALL ".join(
        f"SELECT '{view}' AS view, t::VARCHAR AS row FROM \"{view}\" t" for view in views
    )
    old, new = (source.command("query", stored.output, f"{sql} ORDER BY ALL") for source in (release, TODAY))
    assert new == old
    counts = Counter(each["view"] for each in new)
    for name in table_names(stored):
        assert counts[name] == sum(pq.read_metadata(file).num_rows for file in files_of(stored, name)), name


def test_python_reads_the_tables_and_the_summary(stored):
    for job, run in stored.runs.items():
        assert vssbatch.Run(run["run_id"], str(stored.output), tuple(run["tables"])).summary == run["summary"]
        for name in run["tables"]:
            file = stored.output / name / f"{run['run_id']}.parquet"
            assert_frame_equal(table_of(stored, job, name), pl.read_parquet(file))


def test_runs_lists_old_and_new_runs_with_all_that_it_said_of_them(release, stored, continued):
    listed = {each["run_id"]: each for each in TODAY.command("runs", continued.output)}
    made = [run["run_id"] for store in (stored, continued) for run in store.runs.values()]
    assert {key: each["status"] for key, each in listed.items()} == dict.fromkeys(made, "succeeded")
    for each in release.command("runs", stored.output):
        moved = each | {"output": str(continued.output)}
        assert {key: listed[each["run_id"]][key] for key in each} == moved
    assert all(run.keys() <= continued.runs[job].keys() for job, run in stored.runs.items())


@pytest.mark.parametrize("job", ["city", "town"])
def test_the_report_on_an_old_run_is_as_full_as_on_a_new_one(stored, continued, tmp_path, job):
    headings = []
    for store in (stored, continued):
        done = TODAY.command("report", store.output, "--job", job, "--to", tmp_path / "report.html")
        assert done["run_id"] == store.runs[job]["run_id"]
        page = Path(done["file"]).read_text(encoding="utf-8")
        assert f"<h1>{job}</h1>" in page and "<svg" in page
        headings.append(re.findall(r"<h2[^>]*>(.*?)</h2>", page))
    assert headings[0] == headings[1] != []


def test_export_gives_the_routes_and_the_design(stored, tmp_path):
    files = {
        Path(file).name: Path(file)
        for job in ("city", "town")
        for file in TODAY.command("export", stored.output, "--job", job, "--to", tmp_path)["files"]
    }
    assert files.keys() >= {"truck-0.csv", "routes.geojson", "sites.geojson", "flows.geojson"}
    stops, sites = table_of(stored, "city", "route_stops"), table_of(stored, "town", "design_sites")
    assert pl.read_csv(files["truck-0.csv"]).height == stops.height > 2
    assert len(json.loads(files["sites.geojson"].read_bytes())["features"]) == sites["site_id"].n_unique()


def test_a_further_run_reads_all_of_the_trips_and_snapshots(stored, continued):
    old, new = (table_of(store, "city", "input_quality").drop("run_id") for store in (stored, continued))
    assert_frame_equal(new, old, check_row_order=False)
    assert new.filter(source="trips")["rows"].sum() == pl.read_parquet(stored.folder / "ingested").height
    assert new.filter(source="availability", reason="kept")["rows"].item() == stores.SNAPSHOTS * len(
        stores.DOCKS
    )
    for name in ("trip_lengths", "use_by_hour"):
        assert_frame_equal(*(table_of(store, "city", name).drop("run_id") for store in (stored, continued)))


def test_a_further_run_forecasts_with_the_stored_model(stored, continued):
    def models(store):
        files = store.output.glob("_models/*/*")
        return {
            file.relative_to(store.output): (file.stat().st_mtime_ns, file.read_bytes()) for file in files
        }

    # Training again would add a file or replace one, and would calibrate first.
    assert models(continued) == models(stored) != {}
    calibrated = [
        set(table_of(store, "city", "forecast_calibration")["model"]) for store in (stored, continued)
    ]
    assert calibrated == [{"xgboost", "linear"}, {"linear"}]
    assert "1 stored model is reused" in continued.runs["city"]["summary"]
    for name in ("forecasts", "forecast_importance"):
        assert_frame_equal(*(table_of(store, "city", name).drop("run_id") for store in (stored, continued)))


def test_collecting_goes_on_in_the_old_folder(stored, tmp_path):
    def files_by_day():
        """Each day's merged files, and whether it has single ones."""
        names = [file.name for file in folder.glob("*.parquet")]
        return [
            (
                sum(name.startswith(f"{day}-") for name in names),
                any(name.startswith(f"{day}T") for name in names),
            )
            for day in sorted({name[:10] for name in names})
        ]

    folder = shutil.copytree(stored.folder / "collected", tmp_path / "collected")
    before = pl.read_parquet(folder).unique()
    assert set(files_by_day()) == {(1, False), (1, True), (0, True)}
    # The first is in a merged file, and the second in a single one.
    done = stores.collect(TODAY, folder, [0, stores.SNAPSHOTS - 1, stores.SNAPSHOTS])
    assert (done["repeated"], done["stored"]) == (2, 1)
    assert set(files_by_day()[:-1]) == {(1, False)}
    after = pl.read_parquet(folder)
    assert after.height == before.height + len(stores.DOCKS)
    assert_frame_equal(after.filter(pl.col("time") <= before["time"].max()), before, check_row_order=False)


READERS = {
    "duckdb": lambda folder: duckdb.connect().read_parquet(f"{folder}/*.parquet").pl(),
    "polars": lambda folder: pl.read_parquet(folder),
    "pyarrow": lambda folder: pl.DataFrame(pq.read_table(folder)),
}


@pytest.mark.parametrize("reader", READERS)
def test_each_folder_still_reads_as_one_table(stored, continued, reader):
    for name in table_names(stored):
        parts = [pl.read_parquet(file) for store in (stored, continued) for file in files_of(store, name)]
        # DuckDB shows instants in the machine's zone.
        whole = READERS[reader](continued.output / name).with_columns(
            pl.col(pl.Datetime).dt.convert_time_zone("UTC")
        )
        assert_frame_equal(whole, pl.concat(parts), check_row_order=False, check_exact=True)
