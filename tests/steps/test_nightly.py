import datetime as dt
import json

import polars as pl
import pytest

import vssbatch
from tests import toys
from tests.feeds import FeedServer, station_status
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.steps.kit.products import Calendar
from vssbatch.steps.kit.service_day import service_day

BIKES = {"007": 0, "B": 1, "C": 10, "D": 7}


@pytest.fixture
def nightly(tmp_path):
    return toys.write_tide(tmp_path, toys.TIDE.replace("to = 2023-03-17\n", "").replace("replay = ", "# "))


@pytest.mark.parametrize(
    ("utc", "zone", "day", "last_full_day"),
    [
        ("2023-03-12T06:00", "America/New_York", 12, 11),  # 1 a.m., an hour before the clocks change
        ("2023-03-12T03:00", "America/New_York", 12, 10),  # 10 p.m. the evening before
        ("2023-03-12T12:30", "Pacific/Auckland", 13, 12),
    ],
)
def test_the_coming_day_is_the_citys(utc, zone, day, last_full_day):
    found = service_day(None, zone, dt.datetime.fromisoformat(f"{utc}Z"))
    assert (found.date.day, found.last_full_day.day) == (day, last_full_day)


@pytest.mark.parametrize(
    ("date", "overrides", "days", "warning"),
    [
        ("2023-03-15", {}, [6, 7, 8, 9, 10, 13, 14], None),
        ("2023-03-25", {}, [11, 12, 18, 19], None),
        ("2023-03-22", {"demand.history_days": 7}, [15, 16, 17, 20, 21], None),
        ("2023-03-22", {"demand.from": "2023-03-20", "demand.to": "2023-03-24"}, [20, 21], None),
        ("2023-07-04", {"demand.holidays": "US", "demand.history_days": 7}, [25, 26], "100 days before"),
        ("2023-03-18", {"demand.days": "friday"}, [10, 17], "is a day off"),
    ],
)
def test_the_date_picks_the_kind_of_day_and_the_window(nightly, date, overrides, days, warning):
    (study,) = check(load_spec(nightly, overrides, date=date))
    assert [each.day for each in study.job.get(Calendar).dates] == days
    assert warning is None or any(warning in note.text for note in study.job.notes)


@pytest.mark.parametrize(
    ("date", "message"), [("2023-03-06", "no day with trips before"), ("soon", "--date soon")]
)
def test_a_date_that_cannot_be_planned_is_refused(nightly, date, message):
    with pytest.raises(vssbatch.InputError, match=message):
        check(load_spec(nightly, date=date))


def test_only_nightly_jobs_have_a_service_date(nightly):
    assert load_spec(nightly).service_date is None
    for overrides in (
        {"date": "next"},
        {"demand.history_days": 7},
        {"city.status": "http://127.0.0.1/s.json"},
    ):
        assert abs(load_spec(nightly, overrides).service_date - dt.date.today()).days <= 2


def test_a_retried_night_shows_once(nightly, scheduler):
    nights = [
        vssbatch.run(nightly, scheduler=scheduler, date=f"2023-03-{day}").run_id for day in (21, 22, 21)
    ]
    sql = "select run_id, (select any_value(run_id) from latest_targets) latest from targets where station_id = 'B'"
    rows = toys.command_json("query", nightly.with_name("results"), sql)
    assert sorted(row["run_id"] for row in rows) == sorted(nights[1:])
    assert rows[0]["latest"] == nights[1]


def test_a_live_status_is_fetched_once_a_run_after_a_retry(run):
    with FeedServer(503, station_status(BIKES), station_status(BIKES | {"D": 2})) as feed:
        for bikes in (7, 2):
            tonight = (
                run({"city.status": feed.url}).table("inventories").filter(plan="status", station_id="D")
            )
            assert tonight["bikes"].to_list() == [bikes]
        assert feed.count == 3


def test_a_stale_feed_is_refused(nightly):
    with FeedServer(station_status(BIKES, age_s=2000)) as feed:
        with pytest.raises(vssbatch.InputError, match=r"is stale.*city.status_max_age_s is 900"):
            check(load_spec(nightly, {"city.status": feed.url}))
        assert check(load_spec(nightly, {"city.status": feed.url, "city.status_max_age_s": 3600}))


def test_credentials_reach_no_file_log_or_error(nightly, tmp_path):
    trips, said = nightly.with_name("trips.csv").read_text(), ""
    with FeedServer(trips) as history, FeedServer(station_status(BIKES), 403) as feed:
        urls = [f"http://me:hush-word@{each.address}/file?key=hush-key" for each in (history, feed)]
        options = (
            "--set",
            f"city.trips={urls[0]}",
            "--set",
            f"city.status={urls[1]}",
            "--log-format",
            "json",
        )
        for code in (0, 2):
            done = toys.vssbatch("run", nightly, "--workers", 1, *options)
            assert done.returncode == code, done.stderr
            said += done.stdout + done.stderr
            lines = [json.loads(line) for line in done.stderr.splitlines()]
            assert code or {"demand", "simulate", "publish"} <= {line.get("step") for line in lines}
        assert "hush-key" in feed.requests[0].path
    assert "answered 403" in said
    assert "hush" not in said
    output = tmp_path / "results"
    assert not [file for file in output.rglob("*") if file.is_file() and b"hush" in file.read_bytes()]
    assert "hush" not in "".join(pl.read_parquet(file).write_csv() for file in output.glob("*/*.parquet"))


def test_collected_snapshots_are_the_availability_of_a_job(nightly, scheduler):
    with FeedServer(station_status(BIKES, age_s=60), station_status(BIKES | {"X": 1})) as feed:
        options = ("--output", nightly.with_name("history"), "--every-s", 1, "--count", 2)
        assert toys.command_json("collect", feed.url, *options)["stored"] == 2
    done = vssbatch.run(nightly, scheduler=scheduler, overrides={"city.availability": "history/*.parquet"})
    counts = done.table("input_quality").filter(source="availability")
    assert dict(counts["reason", "rows"].rows()) == {"kept": 8, "unknown_station": 1}
