"""The gate and the fallback, on synthetic feeds served on loopback."""

import datetime as dt
import json
import os
import time

import polars as pl
import pyarrow.parquet as pq
import pytest

import vssbatch
from tests import toys
from tests.feeds import FeedServer, station_status
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.worker_side import Failure
from vssbatch.errors import InputError, OutageError
from vssbatch.inputs.snapshots.collecting import collect_once
from vssbatch.report.exports.files import export_files
from vssbatch.report.page import render
from vssbatch.steps.kit.products import Weather

BIKES = {"007": 1, "B": 1, "C": 8, "D": 7}
DOCKS = {"007": 10, "B": 8, "C": 10, "D": 8}
DAY_S = 86_400
FALLBACK = {"city.availability": "snapshots/*.parquet", "city.status_fallback_s": 3600}


def feed(bikes=BIKES, age_s=0, only=None, **changes):
    """A sound feed, with some fields changed at every station or `only` at one."""
    document = station_status(bikes, age_s)
    for each in document["data"]["stations"]:
        each["num_docks_available"] = DOCKS[each["station_id"]] - each["num_bikes_available"]
        if only in (None, each["station_id"]):
            each |= {key: value(each) if callable(value) else value for key, value in changes.items()}
    return document


BIKES_OFF = {"num_bikes_available": 0, "num_bikes_disabled": lambda each: each["num_bikes_available"]}
DOCKS_OFF = {"num_docks_available": 0, "num_docks_disabled": lambda each: each["num_docks_available"]}
SHUT = {"is_renting": False, "is_returning": False}
BROKEN = {
    "zeros": ({"num_bikes_available": 0, "num_docks_available": 0}, "min_docks_share"),
    "no bikes": ({"bikes": dict.fromkeys(BIKES, 0)}, "min_bikes_share"),
    "no free dock": ({"bikes": DOCKS}, "min_free_share"),
    "disabled": (BIKES_OFF | DOCKS_OFF, "max_disabled_share"),
    "uninstalled": ({"is_installed": False}, "min_coverage"),
    "one station": ({"bikes": {"B": 4}}, "min_coverage"),
    "frozen": ({"last_reported": int(time.time()) - 3 * DAY_S}, "station_max_age_s"),
}
CLOSED = [SHUT, BIKES_OFF, DOCKS_OFF, SHUT | BIKES_OFF | DOCKS_OFF, SHUT | {"num_docks_available": 0}]


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.setenv("VSSBATCH_HTTP_RETRIES", "0")
    return toys.write_tide(tmp_path, toys.TIDE.replace("to = 2023-03-17\n", "").replace("replay = ", "# "))


def read(job, answer=None, keys=None, date=None):
    """The study, once it has read a status that the server answers with, or else the job's own file."""
    with FeedServer(answer) as server:
        live = {} if answer is None else {"city.status": server.url}
        (study,) = check(load_spec(job, live | (keys or {}), date=date))
    return study


def checks(study):
    (rows,) = [part.frame for part in study.job.rows() if part.table.name == "status_checks"]
    return rows.collect().row(0, named=True)


def said(study):
    return " ".join(note.text for note in study.job.notes)


def collect(job, *documents):
    with FeedServer(*documents) as server:
        for _ in documents:
            collect_once(server.url, str(job.with_name("snapshots")), DAY_S)


def test_a_sound_feed_is_measured(job):
    found = checks(read(job, feed(age_s=120)))
    assert 119 < (found["checked_at"] - found["taken_at"]).total_seconds() < 200
    expected = {"source": "live", "gated": True, "covered_stations": 4, "bikes": 17, "free_docks": 19}
    assert expected.items() <= found.items()


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_feed_is_refused_for_a_coming_day_only(job, name):
    changes, key = BROKEN[name]
    with pytest.raises(OutageError, match=f"refused as broken.*city.status_{key}"):
        read(job, feed(**changes))
    assert not checks(read(job, feed(**changes), date="2023-03-22"))["gated"]
    lenient = {"max_disabled_share": 1, "station_max_age_s": 4 * DAY_S}.get(key, 0)
    keys = {"city.status_min_bikes_share": 0, "city.status_min_free_share": 0} if name == "zeros" else {}
    assert checks(read(job, feed(**changes), keys | {f"city.status_{key}": lenient}))["gated"]


@pytest.mark.parametrize("changes", CLOSED)
def test_a_system_closed_for_the_night_plans_live_and_from_a_snapshot(job, changes):
    collect(job, feed(age_s=600, **changes))
    for study in (read(job, feed(**changes)), read(job, 503, FALLBACK)):
        assert "closed for the night" in said(study)
        assert (checks(study)["bikes"], checks(study)["usable_docks"]) == (17, 36)


@pytest.mark.parametrize("name", ["frozen", "zeros"])
def test_one_odd_station_is_left_alone(job, name):
    study = read(job, feed(only="C", **BROKEN[name][0]))
    assert "(1): C (Centre)" in said(study)
    (step,) = [step for step in study.steps if step.name == "status"]
    assert step._reported.is_open.tolist() == [True, True, False, True]


def test_an_old_status_file_serves_only_studies_and_past_dates(job):
    assert checks(read(job, date="next"))["source"] == "file"
    os.utime(job.with_name("status.csv"), (time.time() - 2 * DAY_S,) * 2)
    job.with_name("old.json").write_text(json.dumps(feed(age_s=2 * DAY_S)))
    for name in ("status.csv", "old.json"):
        keys = {"city.status": name}
        with pytest.raises(OutageError, match=r"is stale.*city.status_file_max_age_s"):
            read(job, keys=keys, date="next")
        assert checks(read(job, keys=keys | {"city.status_file_max_age_s": 3 * DAY_S}, date="next"))["gated"]
        assert not any(checks(read(job, keys=keys, date=date))["gated"] for date in (None, "2023-03-22"))


def test_old_trips_are_refused_only_if_a_key_says_so(job):
    keys = {"city.trips_max_age_days": 30}
    assert "The trips in use end on 2023-03-26" in said(read(job, date="next"))
    assert "100 days before" in said(read(job, keys=keys, date="2023-07-04"))
    with pytest.raises(OutageError, match=r"trips_max_age_days.*end on 2023-03-26"):
        read(job, keys=keys, date="next")
    assert read(job, keys={"city.trips_max_age_days": 30_000}, date="next")


def test_a_change_of_fleet_is_refused_until_it_is_let_through_or_has_lasted(job, scheduler):
    fewer = feed(dict.fromkeys(BIKES, 1))
    with FeedServer(feed(), fewer) as server:
        keys = {"city.status": server.url}
        vssbatch.run(job, scheduler=scheduler, overrides=keys)
        with pytest.raises(OutageError, match="4 bikes, against 17 on recent nights"):
            read(job, fewer)
        (file,) = job.with_name("results").glob("runs/*.parquet")
        content = file.read_bytes()
        rows = pq.read_table(file)
        earlier = (pl.Series(rows["finished_at"]) - dt.timedelta(3, 60)).to_arrow()
        field = rows.schema.field("finished_at")
        pq.write_table(rows.set_column(rows.schema.get_field_index(field.name), field, earlier), file)
        assert checks(read(job, fewer))["bikes"] == 4
        file.write_bytes(content)
        vssbatch.run(job, scheduler=scheduler, overrides=keys | {"city.status_max_change": 1})
    assert checks(read(job, fewer))["bikes"] == 4


@pytest.mark.parametrize("name", BROKEN)
def test_the_fallback_passes_over_broken_snapshots(job, name):
    changes = BROKEN[name][0]
    collect(job, feed(BIKES | {"B": 3}, 1200), feed(age_s=600), feed(age_s=60, **changes))
    found = checks(read(job, feed(**changes), FALLBACK))
    assert (found["source"], found["bikes"]) == ("fallback", 17)
    assert "refused as broken" in found["fallback_cause"]
    with pytest.raises(OutageError, match=r"(?s)answered 503.*broken too"):
        read(job, 503, FALLBACK | {"city.status_fallback_s": 300})


def test_the_fallback_keeps_to_its_age_and_needs_a_history(job):
    collect(job, feed(age_s=4000))
    with pytest.raises(OutageError, match="none so recent"):
        read(job, 503, FALLBACK)
    assert checks(read(job, feed(), FALLBACK))["source"] == "live"
    with pytest.raises(InputError, match="Add `availability`"):
        read(job, feed(), {"city.status_fallback_s": 60})


def test_a_fallback_is_marked_everywhere(job, scheduler):
    collect(job, feed(age_s=600))
    with FeedServer("<html>Back soon</html>") as server:
        run = vssbatch.run(job, scheduler=scheduler, overrides=FALLBACK | {"city.status": server.url})
    mark = run.summary.splitlines()[0]
    assert mark.startswith("FALLBACK")
    assert "10 minutes old" in mark
    assert run.table("status_checks")["source"].to_list() == ["fallback"]
    files = dict(export_files(run))
    assert sorted(name.rpartition(".")[2] for name in files) == ["csv", "geojson", "gpx", "html"]
    assert all(mark in content for content in files.values())
    assert render(run).count(mark) == 2  # At the top, and on the driver's sheet.


@pytest.mark.parametrize(
    ("answer", "is_outage"),
    [
        (503, True),
        ("<html>Back soon</html>", True),
        ({"ttl": 0, "data": {"stations": []}}, True),
        (feed(age_s=2000), True),
        (404, False),
        ({"ttl": 0, "data": {"stations": [{"station_id": "B", "lat": 38.9, "lon": -77}]}}, False),
    ],
)
def test_an_outage_is_told_from_a_wrong_address(job, answer, is_outage):
    with pytest.raises(InputError) as caught:
        read(job, answer)
    assert isinstance(Failure.of(caught.value).error(), OutageError) == is_outage


@pytest.mark.parametrize("answer", [503, 401, "<html>Back soon</html>"])
def test_weather_that_is_down_costs_a_warning(job, answer):
    with FeedServer(answer) as weather:
        study = read(job, feed(), {"city.weather": weather.url})
    assert "goes without the weather" in said(study)
    assert study.job.find(Weather) is None
    with pytest.raises(InputError, match="no such file"):
        read(job, feed(), {"city.weather": "missing.csv"})


def test_status_takes_a_discovery_file(job):
    with FeedServer(feed()) as server:
        listing = {"ttl": 0, "data": {"en": {"feeds": [{"name": "station_status", "url": server.url}]}}}
        study = read(job, listing)
        assert (checks(study)["bikes"], server.count) == (17, 1)
        assert server.url in study.job.fingerprints
    listing["data"]["en"]["feeds"][0]["url"] = str(job.with_name("status.csv"))
    with pytest.raises(InputError, match=r"not an http\(s\) address"):
        read(job, listing)
