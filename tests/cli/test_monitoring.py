"""`health`, `withdraw`, damaged files and failures, on synthetic output folders."""

import datetime as dt
import json
import os
import sys

import duckdb
import pytest

from tests.outputs import START, publish_run, rows_of, run_id
from vssbatch import storage
from vssbatch.cli.main import main
from vssbatch.engine.runs.health import health
from vssbatch.engine.runs.records import Ledger, Record
from vssbatch.errors import InputError, OutageError, RunError
from vssbatch.results.common import NOTES, RUNS, STATUS_CHECKS
from vssbatch.results.publishing import publish
from vssbatch.results.views import standing_views
from vssbatch.results.withdrawing import withdraw
from vssbatch.steps.kit.service_day import service_day
from vssbatch.steps.registry import TABLES

TARGETS = TABLES["targets"]
NIGHT = dt.datetime(2024, 3, 2, 8, tzinfo=dt.UTC)  # 03:00 in New York


@pytest.fixture
def command(monkeypatch, capsys):
    def call(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["vssbatch", *map(str, arguments), "--json"])
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it.
        with pytest.raises(SystemExit) as stop:
            main()
        out, call.err = capsys.readouterr()
        assert stop.value.code == code, call.err
        return json.loads(out)

    return call


def plan(output, number, date, source="live"):
    at = START + dt.timedelta(minutes=number)
    about = {"started_at": at, "finished_at": at, "service_date": date, "timezone": "America/New_York"}
    rows = [rows_of(RUNS, about), rows_of(TARGETS, {"target": number}), rows_of(NOTES, {})]
    if source:
        rows.append(rows_of(STATUS_CHECKS, {"source": source, "taken_at": NIGHT - dt.timedelta(hours=1)}))
    publish(str(output), run_id(number), "city", rows)


def record(output, number, status, **more):
    at = START + dt.timedelta(minutes=number)
    about = {"job": "city", "output": "o", "created_at": at, "updated_at": at, "service_date": NIGHT.date()}
    Ledger(str(output), None).write(Record(run_id=run_id(number), status=status, **about | more))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_withdrawn_run_is_seen_nowhere_and_comes_back_whole(tmp_path, command):
    plan(tmp_path, 0, NIGHT.date())
    plan(tmp_path, 1, dt.date(2052, 4, 28))
    (tmp_path / f"report-{run_id(1)}.html").write_text("page")
    before = contents(tmp_path)
    assert "2052-04-28" in health(str(tmp_path), "city", NIGHT).problems[0]
    for moved in (5, 0):
        told = command("withdraw", run_id(1), "--output", tmp_path)
        assert (told["files"], told["latest"][0]["run_id"]) == (moved, run_id(0))
    assert command("query", tmp_path, "SELECT target FROM latest_targets") == [{"target": 0}]
    assert command("query", tmp_path / "_withdrawn", "SELECT target FROM targets") == [{"target": 1}]
    assert duckdb.sql(f"SELECT target FROM '{tmp_path}/targets/*.parquet'").fetchall() == [(0,)]
    assert not health(str(tmp_path), "city", NIGHT).problems
    assert "withdrawn" in command("export", tmp_path, "--run", run_id(1), code=2)["cause"]
    assert "withdrawn" in command("runs", tmp_path)[0]["cause"]
    assert "withdrawn" in command("status", run_id(1), "--output", tmp_path)["cause"]
    assert command("prune", tmp_path, "--older-than-days", 0, "--runs-older-than-days", 0)["bytes"] == 0
    command("withdraw", run_id(1), "--output", tmp_path, "--undo")
    assert contents(tmp_path) == before
    for wrong in (run_id(7), "../runs"):
        assert command("withdraw", wrong, "--output", tmp_path, code=2)["failure"] == "input"


@pytest.mark.parametrize("operation", ["load", "remove"])
@pytest.mark.parametrize("calls", [0, 1, 3])
def test_a_withdrawal_that_is_cut_short_loses_nothing(tmp_path, command, monkeypatch, operation, calls):
    plan(tmp_path, 0, NIGHT.date())
    before, real, left = contents(tmp_path), getattr(storage, operation), iter(range(calls))

    def failing(location):
        if run_id(0) in location and (tmp_path / location).exists() and next(left, None) is None:
            raise OSError("the store is gone")
        return real(location)

    with monkeypatch.context() as patch:
        patch.setattr(storage, operation, failing)
        with pytest.raises(OSError, match="gone"):
            withdraw(str(tmp_path), run_id(0), TABLES)
    command("prune", tmp_path, "--older-than-days", 0)
    command("withdraw", run_id(0), "--output", tmp_path)
    command("withdraw", run_id(0), "--output", tmp_path, "--undo")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("table", ["runs", "targets"])
@pytest.mark.parametrize("content", [b"", b"PAR1junk", None])
def test_a_bad_file_is_named_and_the_rest_is_kept(tmp_path, command, caplog, table, content):
    for number in range(2):
        plan(tmp_path, number, dt.date(2024, 3, 1 + number))
    record(tmp_path, 1, "succeeded", tables=("runs", "targets"))
    file = tmp_path / table / f"{run_id(1)}.parquet"
    file.unlink() if content is None else file.write_bytes(content)
    before = set(tmp_path.glob("*/*.parquet"))
    assert command("query", tmp_path, "SELECT target FROM targets") == [{"target": 0}]
    assert str(file) in command.err + caplog.text or (table, content) == ("runs", None)
    (fault,) = command("prune", tmp_path, "--older-than-days", 0)["faults"]
    assert fault.startswith(str(file))
    assert set(tmp_path.glob("*/*.parquet")) == before
    assert health(str(tmp_path), "city", NIGHT).problems


@pytest.mark.parametrize(
    ("hours", "due", "needed"),
    [(0, None, 2), (8.9, None, 2), (9, None, 3), (19, 23, 2), (20, 23, 3), (24.9, 4, 2), (25, 4, 3)],
)
def test_the_day_that_needs_a_plan(tmp_path, hours, due, needed):
    plan(tmp_path, 0, NIGHT.date())
    found = health(str(tmp_path), None, NIGHT + dt.timedelta(hours=hours), due and dt.time(due))
    assert (found.service_date.day, bool(found.problems)) == (needed, needed == 3)


def test_the_age_of_the_status(tmp_path):
    plan(tmp_path, 0, NIGHT.date(), source=None)
    assert not health(str(tmp_path), "city", NIGHT).problems
    assert "unknown" in health(str(tmp_path), "city", NIGHT, None, 3600).problems[0]
    plan(tmp_path, 1, NIGHT.date(), source="fallback")
    found = health(str(tmp_path), "city", NIGHT, None, 3600)
    assert (found.status_age_s, found.problems, len(found.warnings)) == (3600, [], 1)
    assert "3,600 s old" in health(str(tmp_path), "city", NIGHT, None, 3599).problems[0]


def test_health_exits_by_the_last_attempt(tmp_path, command):
    coming = service_day(None, "America/New_York", dt.datetime.now(dt.UTC)).date
    for number, day in enumerate([coming - dt.timedelta(1), coming]):
        plan(tmp_path, number, day)
    told = command("health", tmp_path, "--job", "city", "--due", "11:59")
    assert (told["healthy"], told["failure"], told["run_id"]) == (True, None, run_id(1))
    record(tmp_path, 2, "failed", failure="outage", cause="The feed is down.")
    told = command("health", tmp_path, "--due", "11:59", code=1)
    assert told["failure"] == "outage" and "The feed is down." in told["problems"][0]
    assert "city" in command("health", tmp_path, "--job", "typo", code=2)["cause"]
    assert "--due" in command("health", tmp_path, "--due", "25:00", code=2)["cause"]


def test_failed_nights_are_in_a_view_until_their_runs_are_pruned(tmp_path, command):
    publish_run(tmp_path, 1, night=2)
    record(tmp_path, 0, "failed", failure="outage")
    record(tmp_path, 1, "running")
    record(tmp_path, 2, "running", service_date=dt.date(2024, 3, 3))
    record(tmp_path, 3, "running", updated_at=dt.datetime.now(dt.UTC))
    (tmp_path / "_work" / "runs" / f"{run_id(4)}.json").write_text("{")
    sql = "SELECT status, failure, has_plan FROM failed_runs ORDER BY run_id"
    expected = [("failed", "outage", True), ("dead", None, False)]
    with duckdb.connect() as database:
        database.execute(standing_views(str(tmp_path), [RUNS]))
        assert database.sql(sql).fetchall() == expected
    (tmp_path / "_work" / "runs" / f"{run_id(3)}.json").unlink()
    command("prune", tmp_path, "--older-than-days", 0)
    assert [tuple(row.values()) for row in command("query", tmp_path, sql)] == expected
    command("prune", tmp_path, "--runs-older-than-days", 0)
    assert command("query", tmp_path, sql) == []


def test_prune_keeps_the_newest_of_each_model_for_a_month(tmp_path, command):
    ages = {"a/20240101T0000Z-60.ubj": 9, "a/20240108T0000Z-60.ubj": 8, "a/20240101T0000Z-20.ubj": 9}
    ages |= {"b/20240101T0000Z-60.ubj": 31, "b/mine.txt": 99}
    for name, days in ages.items():
        (file := tmp_path / "_models" / name).parent.mkdir(parents=True, exist_ok=True)
        file.write_text("model")
        os.utime(file, (dt.datetime.now(dt.UTC).timestamp() - days * 86_400,) * 2)
    assert command("prune", tmp_path)["models"] == 2
    assert [(tmp_path / "_models" / name).exists() for name in ages] == [False, True, True, False, True]


@pytest.mark.parametrize(
    ("error", "failure", "code"), [(OutageError, "outage", 2), (InputError, "input", 2), (RunError, "run", 1)]
)
def test_json_says_what_kind_of_failure_it_was(tmp_path, command, monkeypatch, error, failure, code):
    def fail(*_, **__):
        raise error("Why.")

    monkeypatch.setattr("vssbatch.engine.spec.loading.load_spec", fail)
    assert command("check", "job.toml", code=code) == {
        "status": "failed",
        "failure": failure,
        "cause": "Why.",
    }
    record(tmp_path, 0, "failed", failure=failure, is_bad_input=code == 2)
    assert command("wait", run_id(0), "--output", tmp_path, code=code)["failure"] == failure


def test_json_reports_a_mistaken_command_line(command):
    told = command("check", "job.toml", "--typo", code=2)
    assert told["failure"] == "input" and "--typo" in told["cause"]
