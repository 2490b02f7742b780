import json
import math
from datetime import UTC, datetime, timedelta

import duckdb
import polars as pl
import pyarrow.parquet as pq
import pytest

from tests.feeds import FeedServer, station_status
from vssbatch import storage
from vssbatch.errors import InputError, RunError
from vssbatch.inputs.files.gbfs import check_fresh
from vssbatch.inputs.snapshots.availability import read_availability
from vssbatch.inputs.snapshots.collecting import collect_every, collect_once
from vssbatch.inputs.snapshots.snapshot_folder import merge_days

NOON = datetime(2024, 3, 1, 12, tzinfo=UTC)


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "history"


@pytest.fixture
def add(write, folder):
    """Collect the snapshot of some minutes after `NOON`."""

    def add(minutes):
        feed = station_status({"a": minutes % 7, "b": 1}) | {"last_updated": NOON.timestamp() + 60 * minutes}
        for station in feed["data"]["stations"]:
            del station["last_reported"]
        return collect_once(write(json.dumps(feed), "feed.json")[0], str(folder), math.inf)

    return add


def merge(folder, hours=2):
    merge_days(str(folder), NOON.date() + timedelta(1), datetime.now(UTC) + timedelta(hours=hours))


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def held(folder):
    return set(pl.read_parquet(folder / "*.parquet").rows())


def test_the_stored_format(folder, stations, caplog):
    feed = station_status({"b": -1, "a": 2})
    feed["data"]["stations"][1] |= {"is_renting": 0, "num_bikes_disabled": 3, "last_reported": 1_700_000_000}
    with FeedServer(feed) as server:
        assert [collect_once(server.url, str(folder), 900) for _ in range(2)] == ["stored", "repeated"]
    (file,) = folder.iterdir()
    schema = pq.read_schema(file)
    assert ", ".join(f"{field.name} {field.type}" for field in schema) == (
        "time timestamp[us, tz=UTC], station_id string, bikes int32, docks int32, disabled_bikes int32, "
        "disabled_docks int32, is_installed bool, is_renting bool, is_returning bool, "
        "reported_at timestamp[us, tz=UTC]"
    )
    assert schema.metadata == {b"format_version": b"1", b"table": b"availability"}
    stored = duckdb.read_parquet(str(file)).select("station_id, bikes, disabled_bikes").fetchall()
    assert stored == [("a", 2, 3), ("b", None, None)]
    assert "num_bikes_available is unreadable at 1 stations" in caplog.text
    history = read_availability([str(file)], stations.frame, "Europe/Paris")
    time, reported = (datetime.fromtimestamp(at, UTC) for at in (feed["last_updated"], 1_700_000_000))
    assert history.frame.rows() == [(0, time, 2, 5, reported, False, 3, None)]
    assert history.counts == {"kept": 1, "no_bike_count": 1}


def listing(url):
    return {"feeds": [{"name": "system_alerts", "url": "unused"}, {"name": "station_status", "url": url}]}


@pytest.mark.parametrize("nest", [lambda feeds: {"fr": feeds}, lambda feeds: feeds], ids=["GBFS 2", "GBFS 3"])
def test_a_gbfs_json_leads_to_the_status(folder, nest):
    with FeedServer(lambda _: {"data": nest(listing(server.url))}, station_status({"a": 1})) as server:
        assert collect_once(f"http://{server.address}/gbfs.json", str(folder), 900) == "stored"
    assert [request.path for request in server.requests] == ["/gbfs.json", "/station_status.json"]


def test_only_a_local_gbfs_json_may_lead_to_a_local_file(folder, write):
    (status,) = write(json.dumps(station_status({"a": 1})), "status.json")
    for link in (status, f"file://{status}"):
        with FeedServer({"data": listing(link)}) as server, pytest.raises(InputError, match="not an http"):
            collect_once(server.url, str(folder), 900)
    (index,) = write(json.dumps({"data": listing("status.json")}), "gbfs.json")
    assert collect_once(index, str(folder), 900) == "stored"


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        (station_status({"a": 1}, age_s=86_400), "is stale.*--max-age-s is 900"),
        ("<html>", "line 1, column 1: not valid JSON"),
        ("", "not valid JSON"),
        ({"data": {"stations": [{"station_id": "a", "capacity": 3}]}}, "no station has an id and a number"),
        ({"data": {"stations": [{"other": 1}]}}, "no station has an id and a number"),
        ({"data": {"en": {"feeds": []}}}, "lists no station_status"),
    ],
)
def test_a_bad_feed_stores_nothing(folder, feed, message):
    with FeedServer(feed) as server, pytest.raises(InputError, match=message):
        collect_once(server.url, str(folder), 900)
    assert not folder.exists()


def test_freshness():
    now = datetime.now(UTC)
    for age_s in (0, -100):
        check_fresh("feed", now - timedelta(seconds=age_s), 60, "limit")
    for at, message in [
        (now - timedelta(hours=1), r"3,6\d\d s ago"),
        (now + timedelta(1), "future"),
        (None, "no readable"),
    ]:
        with pytest.raises(InputError, match=f"feed .*{message}.*limit"):
            check_fresh("feed", at, 60, "limit")


def test_an_unwritable_folder_is_a_failed_run(add, folder):
    folder.write_text("a file")
    with pytest.raises(RunError, match="cannot be written to"):
        add(0)


def test_a_loop_outlasts_failures(folder, caplog):
    first = station_status({"a": 1})
    with FeedServer(404, first, first, "{", station_status({"a": 2})) as server:
        outcomes = list(collect_every(f"{server.url}?key=sesame", str(folder), 900, 0.001, 5))
    assert outcomes == ["failed", "stored", "repeated", "failed", "stored"]
    assert "answered 404" in caplog.text
    assert "sesame" not in caplog.text


def test_collecting_merges_finished_days_once_they_have_settled(add, folder, monkeypatch):
    for minutes in (0, 1, 2, 1440, 1441):
        add(minutes)
    rows = held(folder)
    assert len(names(folder)) == 5
    monkeypatch.setattr("vssbatch.inputs.snapshots.snapshot_folder.SETTLING", timedelta(0))
    add(1441)
    assert len(names(folder)) == 6
    add(1441)
    assert [name[:11] for name in names(folder)] == ["2024-03-01-", "2024-03-02T", "2024-03-02T"]
    assert sorted(pl.read_parquet(folder / "*.parquet").rows()) == sorted(rows)
    assert [add(1), add(3)] == ["repeated", "stored"]


@pytest.mark.parametrize("event", ["crash", "another collector"])
@pytest.mark.parametrize("moment", range(11))
def test_a_merge_loses_nothing_whenever_it_is_disturbed(add, folder, monkeypatch, event, moment):
    add(0)
    add(1)
    rows, calls = held(folder), []

    def disturbed(operation):
        def call(*arguments):
            calls.append(operation)
            if len(calls) == moment + 1:
                if event == "crash":
                    raise SystemExit
                add(2)
                rows.update(row for row in held(folder) if row[0].minute == 2)
                merge(folder)
                merge(folder)
            return operation(*arguments)

        return call

    for operation in ("listing", "load", "writing", "remove"):
        monkeypatch.setattr(storage, operation, disturbed(getattr(storage, operation)))
    for _ in range(5):
        try:
            merge(folder)
        except SystemExit:
            assert event == "crash"
        assert held(folder) == rows
    assert len(calls) > moment
    assert len(names(folder)) == 1
    assert len(rows) == (4 if event == "crash" else 6)


def test_damaged_foreign_and_newer_files_are_never_removed(add, folder, caplog):
    for minutes in range(4):
        add(minutes)
    damaged, newer = (folder / name for name in names(folder)[:2])
    damaged.write_bytes(damaged.read_bytes()[:-20])
    pq.write_table(pq.read_table(newer).replace_schema_metadata({"format_version": "2"}), newer)
    (folder / "2024-03-01.parquet").write_text("the user's own")
    merge(folder)
    (day,) = folder.glob("2024-03-01-*")
    day.write_bytes(b"")
    merge(folder)
    assert len(names(folder)) == 6
    merge(folder)
    assert set(names(folder)) == {damaged.name, newer.name, day.name, "2024-03-01.parquet"}
    assert pl.read_parquet(day).height == 4
    assert "is damaged" in caplog.text
    assert "another format" in caplog.text
