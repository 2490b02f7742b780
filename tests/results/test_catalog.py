import duckdb
import pytest

from tests.outputs import publish_run, run_id
from vssbatch.results.catalog import completed_runs, read_catalog
from vssbatch.results.common import RUNS
from vssbatch.results.views import standing_views

# The runs, numbered from 0; then those that are superseded, and those that are latest.
HISTORIES = {
    "a retried night": ([{"night": 2}, {"night": 2}, {"night": 2}], {0, 1}, {2}),
    "an old night planned again": ([{"night": 2}, {"night": 3}, {"night": 2}], {0}, {1}),
    "jobs are apart": ([{"night": 2, "job": "a"}, {"night": 2, "job": "b"}], set(), {0, 1}),
    "undated runs all count": ([{}, {}], set(), {1}),
    "an undated run on the eve": ([{"night": 2}, {"began": 1}], set(), {0}),
    "an undated run on the day": ([{"night": 2}, {"began": 2}], set(), {1}),
    "the last to finish wins": ([{"night": 2, "minute": 9}, {"night": 2, "minute": 5}], {1}, {0}),
    "a tie goes by id": ([{"night": 2, "minute": 5}, {"night": 2, "minute": 5}], {0}, {1}),
}


@pytest.mark.parametrize(("runs", "superseded", "latest"), HISTORIES.values(), ids=HISTORIES)
def test_which_runs_count_in_python_and_in_sql(tmp_path, runs, superseded, latest):
    for number, run in enumerate(runs):
        publish_run(tmp_path, number, **run)
    expected = [(run_id(k), k in superseded, k in latest) for k in range(len(runs))]
    assert sorted(completed_runs(str(tmp_path)).select("run_id", "superseded", "latest").rows()) == expected
    with duckdb.connect() as database:
        database.execute(standing_views(str(tmp_path), [RUNS]))
        assert (
            database.sql("SELECT run_id, superseded, latest FROM all_runs ORDER BY 1").fetchall() == expected
        )


def test_an_empty_output_has_no_runs(tmp_path):
    runs = completed_runs(str(tmp_path))
    assert (runs.height, runs.columns) == (0, [*RUNS.schema.names, "superseded", "latest"])


def test_a_damaged_run_is_named(tmp_path):
    publish_run(tmp_path, 0)
    (tmp_path / "runs" / f"{run_id(1)}.parquet").write_bytes(b"PAR1")
    catalog = read_catalog(str(tmp_path))
    assert catalog.runs["run_id"].to_list() == [run_id(0)]
    assert f"{run_id(1)}.parquet is damaged" in catalog.faults[0]
