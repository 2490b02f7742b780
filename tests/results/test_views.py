import datetime as dt
import re
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest

from tests.outputs import publish_run, rows_of, run_id
from vssbatch.errors import InputError
from vssbatch.results.common import RUNS
from vssbatch.results.querying import answer, querying
from vssbatch.results.views import standing_views
from vssbatch.steps.registry import TABLES

STATIONS = TABLES["stations"]
VIEWS = ["all_runs", "failed_runs", *TABLES, *(f"latest_{name}" for name in TABLES)]
PAGE = (Path(__file__).parents[2] / "docs" / "bi.md").read_text()


def ask(output, sql):
    with querying(str(output), TABLES.values(), sql) as result:
        return result.fetchall()


def own_duckdb(output):
    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    database.execute("SET TimeZone = 'UTC'")
    database.execute(standing_views(str(output), TABLES.values()))
    return database


def file_of(output, number, table="stations"):
    return output / table / f"{run_id(number)}.parquet"


def publish_nights(output):
    """Capacity tells the runs apart: 1 is retried by 2, 3 is another job, and 4 never completes."""
    for number, (job, night) in enumerate([("a", 2), ("a", 3), ("a", 3), ("b", 2), ("a", 4)]):
        publish_run(output, number, rows_of(STATIONS, {"capacity": number}), job=job, night=night)
    file_of(output, 4, "runs").unlink()


@pytest.mark.parametrize(
    "name", ["plain", 'it\'s "a" b', "job=z/capacity=9", "a*", "[ab]", "a?", "é{a,b}%20"]
)
def test_views_hold_the_runs_that_count_wherever_the_output_lies(tmp_path, name):
    publish_run(tmp_path / "a", 0, rows_of(STATIONS, {"capacity": 77}))
    publish_run(tmp_path / "ab", 0, rows_of(STATIONS, {"capacity": 77}))
    output = tmp_path / name
    publish_nights(output)
    shutil.copy(file_of(output, 0), output / "stations" / f"{run_id(0)} (1).parquet")
    expected = {"stations": [("a", 0), ("a", 2), ("b", 3)], "latest_stations": [("a", 2), ("b", 3)]}
    with own_duckdb(output) as database:
        for view, rows in expected.items():
            sql = f"SELECT job, capacity FROM {view} ORDER BY ALL"
            assert ask(output, sql) == database.sql(sql).fetchall() == rows


def test_a_backslash_in_the_path_is_read_but_gets_no_standing_views(tmp_path):
    publish_nights(tmp_path / "a\\b")
    assert ask(tmp_path / "a\\b", "SELECT count(*) FROM stations") == [(3,)]
    with pytest.raises(InputError, match="backslash"):
        standing_views(str(tmp_path / "a\\b"), TABLES.values())


@pytest.mark.parametrize("runs", [0, 3])
def test_every_view_has_its_declared_schema_and_the_same_rows_either_way(tmp_path, runs):
    for number in range(runs):
        rows = [rows_of(table, {}) for table in TABLES.values() if table != RUNS]
        publish_run(tmp_path, number, *rows, night=2 + number // 2)
    # One query that names them all, as making the views takes longer than reading them.
    sql = " UNION ALL ".join(f"SELECT '{view}', typeof(v), v::VARCHAR FROM {view} v" for view in VIEWS)
    with own_duckdb(tmp_path) as database:
        rows = sorted(ask(tmp_path, sql))
        assert rows == sorted(database.sql(sql).fetchall())
        assert len(rows) == (3 + 3 * len(TABLES) if runs else 0)
        for name, table in TABLES.items():
            schema = database.sql(f"FROM latest_{name}").to_arrow_table().schema
            assert (schema.names, schema.types) == (table.schema.names, table.schema.types)
            if runs:
                assert pq.read_table(tmp_path / name).schema == table.schema
                frame = pl.read_parquet(tmp_path / name / "*.parquet")
                assert (frame.height, frame.schema) == (runs, pl.DataFrame(table.schema.empty_table()).schema)
    with querying(str(tmp_path), TABLES.values(), "FROM simulated_days") as result:
        schema = result.to_arrow_table().schema
    assert (schema.names, schema.types) == (
        TABLES["simulated_days"].schema.names,
        TABLES["simulated_days"].schema.types,
    )


def test_standing_views_follow_later_runs(tmp_path):
    with own_duckdb(tmp_path) as database:
        publish_nights(tmp_path)
        assert database.sql("SELECT capacity FROM latest_stations ORDER BY 1").fetchall() == [(2,), (3,)]


def test_files_that_do_not_count_or_are_not_named_are_never_opened(tmp_path):
    publish_nights(tmp_path)
    publish_run(tmp_path, 5, rows_of(TABLES["targets"], {}), job="c")
    for file in (file_of(tmp_path, 1), file_of(tmp_path, 4), file_of(tmp_path, 5, "targets")):
        file.write_bytes(b"junk")
    assert ask(tmp_path, "SELECT count(*) FROM stations WHERE job <> 'targets' -- targets") == [(3,)]
    assert sorted(name for (name,) in ask(tmp_path, "SHOW TABLES")) == sorted(VIEWS)
    file_of(tmp_path, 0).write_bytes(b"junk")
    assert ask(tmp_path, "SELECT count(*) FROM latest_stations") == [(2,)]


def test_a_view_is_found_however_it_is_named_and_never_passes_for_empty(tmp_path):
    publish_nights(tmp_path)
    for name in ('main."Stations"', "'stations'", "query_table('stations')", "/* it's */ STATIONS"):
        assert ask(tmp_path, f"SELECT count(*) FROM {name}") == [(3,)]
    with pytest.raises(InputError, match="Write the name stations out"):
        ask(tmp_path, "SELECT count(*) FROM query_table('sta' || 'tions')")


def test_older_files_are_read_by_name(tmp_path):
    older = replace(STATIONS, columns=tuple(c for c in reversed(STATIONS.columns) if c.name != "name"))
    publish_run(tmp_path, 0, rows_of(older, {"capacity": 5}))
    publish_run(tmp_path, 1, rows_of(STATIONS, {"capacity": 6, "name": "Quay"}))
    file = file_of(tmp_path, 0, "runs")
    pq.write_table(pq.read_table(file).drop_columns("service_date"), file)
    sql = "SELECT name, capacity, service_date FROM stations JOIN runs USING (run_id) ORDER BY 2"
    with own_duckdb(tmp_path) as database:
        assert ask(tmp_path, sql) == database.sql(sql).fetchall() == [(None, 5, None), ("Quay", 6, None)]


def from_a_later_version(file):
    pq.write_table(pq.read_table(file).replace_schema_metadata({"format_version": "2"}), file)


def cut_short(file):
    file.write_bytes(file.read_bytes()[:-20])


def spoilt_within(file):
    content = file.read_bytes()
    file.write_bytes(content[:4] + b"\xff" * 60 + content[64:])


@pytest.mark.parametrize("name", ["plain", "star*"])
@pytest.mark.parametrize("harm", [cut_short, spoilt_within])
def test_a_damaged_file_is_named_and_left_out(tmp_path, monkeypatch, name, harm):
    publish_nights(tmp_path / name)
    harm(file := file_of(tmp_path / name, 2))
    told, rows = [], []
    monkeypatch.setattr("vssbatch.results.querying.warn_of", told.extend)
    answer(
        str(tmp_path / name), TABLES.values(), "FROM stations", lambda result: rows.extend(result.fetchall())
    )
    assert sorted(row[0] for row in rows) == [run_id(0), run_id(3)]
    assert len(told) == 1 and told[0].startswith(f"{file} is damaged")


def test_a_file_of_a_later_version_is_refused(tmp_path):
    publish_nights(tmp_path)
    from_a_later_version(file := file_of(tmp_path, 2))
    with pytest.raises(InputError, match=re.escape(f"{file} was written by a later")):
        ask(tmp_path, "FROM stations")


def test_no_extension_is_fetched(tmp_path):
    settings = "SELECT value FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'"
    assert ask(tmp_path, settings) == [("false",), ("false",)]
    with pytest.raises(InputError, match="neither installs nor loads"):
        ask(tmp_path, f"INSTALL '{tmp_path}/none.duckdb_extension'; SELECT 1")


def test_the_examples_in_the_docs_give_what_they_say(tmp_path):
    for number, night in enumerate([2, 3, 3]):
        rows = [
            rows_of(table, *values, variant=variant)
            for variant, trucks in (("two", 2), ("four", 4))
            for table, *values in (
                (STATIONS, {"station_id": "7", "name": "Quay", "capacity": 9}),
                (TABLES["targets"], {"station_id": "7", "target": number}),
                (TABLES["route_stops"], {"station_id": "depot", "stop": 0}, {"station_id": "7", "stop": 1}),
                (TABLES["variants"], {"key": "reposition.trucks", "number": trucks}),
                (
                    TABLES["comparison"],
                    {"plan": "repositioned", "policy": "none", "source": "sampled", "excess_h": 8 / trucks},
                    {"plan": "half", "policy": "none", "source": "sampled"},
                ),
            )
        ]
        publish_run(tmp_path, number, *rows, night=night)
    *examples, athena_views = re.findall(r"```sql\n((?:SELECT|CREATE VIEW).*?)```", PAGE, re.DOTALL)
    targets, routes, nights, sweep = (ask(tmp_path, sql) for sql in examples)
    assert targets == [
        ("city", dt.date(2024, 3, 3), variant, "7", "Quay", 9, 2) for variant in ("four", "two")
    ]
    assert [(row[1].day, *row[4:6]) for row in routes] == [(3, 0, "depot"), (3, 1, "Quay")] * 2
    assert [row[2].day for row in nights] == [2, 3, 2, 3]
    assert [row[1:3] for row in sweep] == [(2, 4), (4, 2)]
    with duckdb.connect() as database:
        for name in ("runs", "targets"):
            database.execute(f"CREATE VIEW {name}_files AS FROM '{tmp_path}/{name}/*.parquet'")
        database.execute(athena_views)
        for view in ("targets", "latest_targets"):
            sql = f"FROM {view} ORDER BY ALL"
            assert database.sql(sql).fetchall() == ask(tmp_path, sql)


def test_the_tables_of_trucks_and_kinds_have_latest_views_and_join_as_the_docs_say(tmp_path):
    joins = {
        ("route_stops", "trucks"): "truck",
        ("route_schedule", "route_stops"): "truck, stop",
        ("route_kinds", "route_stops"): "truck, stop",
        ("station_bikes", "stations"): "station_id",
        ("station_kinds", "stations"): "station_id",
        ("target_kinds", "stations"): "station_id",
        ("simulated_kinds", "simulated_days"): "plan, policy, source, day",
        ("backtest_kinds", "backtest_days"): "planner, source, date",
        ("kind_comparison", "comparison"): "plan, baseline, source",
        ("vehicle_model", "stations"): "job",
    }
    names = {name for pair in joins for name in pair}
    for number in (0, 1):
        publish_run(tmp_path, number, *(rows_of(TABLES[name], {}) for name in names), night=number + 2)
    sql = " UNION ALL ".join(
        f"SELECT run_id FROM latest_{one} JOIN latest_{other} USING (run_id, variant, {keys})"
        for (one, other), keys in joins.items()
    )
    assert ask(tmp_path, sql) == [(run_id(1),)] * len(joins)


def test_the_athena_tables_in_the_docs_match_the_schemas():
    types = {"int64": "bigint", "date32[day]": "date", "timestamp[us, tz=UTC]": "timestamp"}
    declared = dict(re.findall(r"CREATE EXTERNAL TABLE (\w+)_files \((.*?)\)", PAGE, re.DOTALL))
    assert set(declared) == {"runs", "targets"}
    for name, columns in declared.items():
        fields = {(field.name, types.get(str(field.type), str(field.type))) for field in TABLES[name].schema}
        assert set(re.findall(r"`(\w+)` (\w+)", columns)) == fields
