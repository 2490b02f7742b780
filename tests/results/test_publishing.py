import json

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest

from vssbatch.results.common import INPUT_QUALITY, RUNS
from vssbatch.results.publishing import Rows, publish
from vssbatch.steps.registry import TABLES

DUCKDB_TYPES = {
    "string": "VARCHAR",
    "int64": "BIGINT",
    "double": "DOUBLE",
    "bool": "BOOLEAN",
    "date32[day]": "DATE",
    "timestamp[us, tz=UTC]": "TIMESTAMP WITH TIME ZONE",
}


def test_every_table_reads_with_its_declared_schema_over_several_runs(run, tide):
    runs = [run({"sweep.seed": [1, 2]}), run(), run({"reposition.trucks": 0, "simulate.days": 1})]
    for name in runs[0].tables:
        folder, schema = tide.parent / "results" / name, TABLES[name].schema
        rows = sum(each.table(name).height for each in runs if name in each.tables)
        arrow = pq.read_table(folder)
        assert arrow.schema.equals(schema, check_metadata=True)
        assert arrow.num_rows == rows > 0
        assert pl.read_parquet(folder / "*.parquet").schema == pl.DataFrame(schema.empty_table()).schema
        with duckdb.connect() as database:
            relation = database.read_parquet(f"{folder}/*.parquet")
            assert list(map(str, relation.types)) == [DUCKDB_TYPES[str(kind)] for kind in schema.types]
            assert len(relation) == rows
        stored = pq.read_metadata(folder / f"{runs[0].run_id}.parquet")
        assert stored.metadata[b"format_version"] == b"1"
        assert stored.row_group(0).column(0).compression == "SNAPPY"


def test_the_run_records_its_resolved_spec_and_its_inputs(run, tide):
    import hashlib

    (row,) = run().table("runs").to_dicts()
    assert json.loads(row["spec"])["reposition"]["shift_s"] == 18000
    trips = tide.with_name("trips.csv")
    assert json.loads(row["input_fingerprints"])[str(trips)] == hashlib.sha256(trips.read_bytes()).hexdigest()
    assert row["started_at"] < row["finished_at"]
    assert (row["job"], row["status"]) == ("tide", "succeeded")


def test_rows_that_break_the_schema_publish_nothing(tmp_path):
    good = Rows(RUNS, "base", RUNS.frame([]).lazy())
    bad = Rows(INPUT_QUALITY, "base", INPUT_QUALITY.frame([("trips", "kept", None)]).lazy())
    with pytest.raises(ValueError, match=r"input_quality.rows cannot be null"):
        publish(str(tmp_path), "run", "job", [good, bad])
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]
