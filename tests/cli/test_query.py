import csv
import io
import json
import os
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from tests.outputs import publish_run, rows_of
from tests.s3 import BUCKET, s3_server
from vssbatch.cli.main import main
from vssbatch.cli.query import query as command
from vssbatch.errors import InputError
from vssbatch.steps.registry import TABLES

NAMES = ["=1+1", "[red]Quay[/]\x1b[2J\x9b\u202e", 'NaN, "Infinity"\r-inf', " @a", "-5", "Åre 駅 🚲"]
COMMAND = [sys.executable, "-m", "vssbatch", "query"]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("output")
    stations = [{"name": name, "capacity": k, "lon": -77.5} for k, name in enumerate(NAMES)]
    publish_run(folder, 0, rows_of(TABLES["stations"], *stations), night=2)
    return folder


@pytest.fixture
def query(output, monkeypatch, capsys):
    def call(*arguments, folder=output, code=0):
        monkeypatch.setattr(sys, "argv", ["vssbatch", "query", str(folder), *arguments])
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it.
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        if code and "--json" in arguments:
            assert json.loads(out)["failure"] == "input"
            out = ""
        assert (stop.value.code, out if code else err) == (code, ""), err
        return err if code else out

    return call


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail, parse_float=Decimal)


def test_json_is_valid_for_every_kind_of_value(query):
    values = {
        "'nan'::DOUBLE": None,
        "{a: ['-inf'::DOUBLE, 1.5], b: MAP {'NaN': NULL}}": {"a": [None, 1.5], "b": {"NaN": None}},
        "12345678901234567890.123456789": Decimal("12345678901234567890.123456789"),
        "0.1::FLOAT": Decimal("0.1"),
        "sum(2)": 2,
        "DATE '2024-03-02'": "2024-03-02",
        "TIMESTAMPTZ '2024-03-02 01:00:00.5-05'": "2024-03-02T06:00:00.5Z",
        "INTERVAL 3 DAY": "3 days",
        "'a'::BLOB": "a",
        "true": True,
        "NULL": None,
    }
    sql = "SELECT " + ", ".join(f"{value} AS v" for value in values)
    (row,) = strict_json(query(sql, "--json"))
    assert list(row.values()) == list(values.values())
    assert list(row)[:2] == ["v", "v_1"]
    assert "2024-03-02T06:00:00.5Z" in query(sql)
    assert ",0.1,2,2024-03-02,2024-03-02T06:00:00.5Z,3 days,a,true,\n" in query(sql, "--csv")


def test_json_keeps_text_as_it_is(query):
    text = query("SELECT name FROM stations ORDER BY capacity DESC", "--format", "json")
    assert text.isascii()
    assert [row["name"] for row in strict_json(text)] == NAMES[::-1]


def test_no_rows(query):
    sql = "SELECT station_id, target FROM targets"
    assert strict_json(query(sql, "--json")) == []
    assert query(sql, "--csv") == "station_id,target\n"
    assert query(sql).split()[:2] == ["station_id", "target"]


def test_in_csv_formulas_stay_text_and_numbers_stay_numbers(query):
    text = query('SELECT name AS "=n", lon, -capacity - 1 AS c FROM stations ORDER BY capacity', "--csv")
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert header == ["'=n", "lon", "c"]
    assert [row[0] for row in rows] == ["'=1+1", NAMES[1], NAMES[2], "' @a", "'-5", NAMES[5]]
    assert rows[0][1:] == ["-77.5", "-1"]


def test_text_cannot_steer_the_terminal(query, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    for text in (
        query("SELECT name FROM stations"),
        query("SELECT name FROM stations", "--csv"),
        query("SELECT name::INT FROM stations WHERE capacity = 1", code=2),
    ):
        assert r"[red]Quay[/]\x1b[2J\x9b\u202e" in text
        assert text.replace("\n", "").isprintable()


def test_only_the_table_is_cut_short_and_it_says_so(query):
    assert "Only" not in query("FROM range(200)")
    assert "Only the first 200 rows" in query("FROM range(1000000000000)")
    assert "Values are cut" in query("SELECT repeat('a', 201)")
    sql = "FROM range(10000) ORDER BY 1 DESC"
    assert query(sql, "--csv").split()[1:] == [str(k) for k in reversed(range(10000))]
    assert len(strict_json(query(sql, "--json"))) == 10000


def test_a_failure_after_the_first_rows_is_still_one_message(output):
    sql = "SELECT if(range < 3000000, 'a', error('too far')) FROM range(4000000) WHERE range % 100 = 0"
    with pytest.raises(InputError, match="too far"):
        command(str(output), sql, as_csv=True)


def test_several_statements_run_once_each(query):
    sql = "CREATE TABLE t AS FROM stations; INSERT INTO t FROM t; SELECT count(*) AS n FROM t;"
    assert query(sql, "--csv") == "n\n12\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["SELEC 1"], "syntax error"),
        (["FROM station"], "stations"),
        (["SELECT capacty FROM stations", "--json"], "capacity"),
        (["SELECT name::INT FROM stations", "--csv"], "=1+1"),
        ([" "], "is empty"),
        (["SELECT '\udcff'"], "UTF-8"),
        ([], "Give a query"),
        (["SELECT 1", "--views"], "neither"),
        (["SELECT 1", "--json", "--format", "csv"], "one format"),
    ],
)
def test_a_mistake_gets_one_message(query, arguments, words):
    assert words in query(*arguments, code=2)


def test_a_missing_output_is_refused(query, tmp_path):
    for argument in ("SELECT 1", "--views"):
        assert "no such folder" in query(argument, folder=tmp_path / "none", code=2)


def test_views_are_printed_with_absolute_paths(query, output, monkeypatch):
    monkeypatch.chdir(output)
    assert f"'{output}/stations/" in query("--views", folder=".")


def test_an_endless_result_streams_in_utc_until_the_pipe_closes(output):
    sql = "SELECT (SELECT started_at FROM runs) AS t FROM range(1000000000000)"
    with subprocess.Popen(
        [*COMMAND, output, sql, "--csv"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        env=os.environ | {"TZ": "Asia/Tokyo"},
    ) as process:
        lines = [process.stdout.readline() for _ in range(2)]
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert lines == [b"t\n", b"2024-03-01T01:00:00Z\n"]


ON_S3 = """
import sys
from tests.outputs import publish_run, rows_of, run_id
from vssbatch import InputError, storage
from vssbatch.cli.query import query
from vssbatch.steps.registry import TABLES

output = sys.argv[1]
for number, night in enumerate([2, 3, 3]):
    publish_run(output, number, rows_of(TABLES["stations"], {"capacity": number}), night=night)
query(output, "SELECT capacity FROM stations ORDER BY 1", as_csv=True)
with storage.writing(f"{output}/stations/{run_id(0)}.parquet") as stream:
    stream.write(b"junk")
for folder in (output, output + "-none"):
    try:
        query(folder, "SELECT capacity FROM stations", as_csv=True)
    except InputError as error:
        print(error)
"""


def test_an_output_on_s3():
    url = f"s3://{BUCKET}/it's [a]*/job=z"
    with s3_server() as environment:
        done = subprocess.run(
            [sys.executable, "-c", ON_S3, url],
            env=os.environ | environment,
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stderr
    *rows, missing = done.stdout.splitlines()
    assert rows == ["capacity", "0", "2", "capacity", "2"]
    assert done.stderr.startswith(f"Warning: {url}/stations/") and "is damaged" in done.stderr
    assert "no such folder" in missing
