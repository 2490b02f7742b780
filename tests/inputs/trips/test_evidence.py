"""Which stations, trips and days a synthetic history is found to have, as it is and once ingested."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl
import pytest

from vssbatch.cli.data import ingest as ingest_command
from vssbatch.errors import InputError
from vssbatch.inputs.files.hints import Hinted, Hints
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips.history import kept_trips, survey_trips
from vssbatch.inputs.trips.hours import clock_doubt, partial_days
from vssbatch.inputs.trips.ingest import ingest
from vssbatch.inputs.trips.station_pairs import trips_between, within

ZONE = "America/New_York"
LISTED = "id,number,name,lat,lon,capacity\n1,2,Mill,40.7,-74,9\n2,3,Quay,40.71,-74,9\n3,1,Fort,40.72,-74,9\n"
HEADER = "started_at,ended_at,start_station_id,end_station_id"
RIDE = "2024-05-13 08:01,2024-05-13 08:11"
DAY = np.array([3, 2, 1, 1, 1, 3, 8, 20, 30, 18, 14, 15, 18, 18, 18, 21, 28, 38, 30, 21, 15, 11, 8, 5])


@pytest.fixture(params=["raw", "ingested"])
def read(request, write, tmp_path):
    def read(*contents, snap_m=None, **hints):
        files = [write(content, f"{k}.csv")[0] for k, content in enumerate(contents)]
        if request.param == "ingested":
            files = ingest(files, str(tmp_path / "out"), ZONE).files
        return survey_trips(Hinted(tuple(files), Hints(**hints)), ZONE, read_stations(write(LISTED)), snap_m)

    return read


def rides(survey):
    trips = pl.concat(kept_trips(survey, survey.days["date"].to_list()))
    assert trips.height == survey.counts["kept"]
    return trips.select("origin", "destination", "duration_s").rows()


def test_each_file_has_its_own_numbering(read):
    header = f"{HEADER},start_station_name,end_station_name\n"
    found = read(f"{header}{RIDE},1,2,Mill,Quay\n", f"{header}{RIDE},1,2,Fort,Mill\n{RIDE},2,3,Mill,Quay\n")
    assert rides(found) == [(0, 1, 600), (2, 0, 600)] and found.counts["repeated"] == 1
    assert trips_between(within(found, [2, 0])).tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    "content",
    [
        f"Start,End,Start station number,End station number\n{RIDE},2,3",
        f"Start,End,RentalIsStation,RentalStationName,ReturnIsStation,ReturnStationName\n{RIDE},1,Mill,1,Quay",
        f"DATE_FROM,DATE_UNTIL,START_ZONE,END_ZONE\n{RIDE},Mill,Quay",
        "Start time,Start timestamp,From,To,Duration (min)\n08:01,2024-05-13 08:01,Mill,Quay,10",
        "Start,End,From,To,Duration (sec.)\n2024-05-13 08:00,2024-05-13 08:00,1 Mill,2 Quay,600",
        f"{HEADER},start_lat,start_lon,end_lat,end_lon\n{RIDE},\\N,N/A,40.7,-74,40.71,-74",
    ],
)
def test_layouts_give_the_one_ride(read, content):
    assert rides(read(content + "\n")) == [(0, 1, 600)]


def test_a_trip_id_is_one_trip_at_any_precision_but_not_at_another_time(read):
    found = read(
        f"{HEADER},ride_id,bike\n2024-05-13 08:00:41.5,2024-05-13 08:11:02,1,2,r1,b\n",
        f"{HEADER},ride_id\n{RIDE},1,2,r1\n{RIDE},1,2,r2\n2024-05-13 09:01,2024-05-13 09:11,1,2,r1\n",
    )
    assert found.counts == {"kept": 3, "repeated": 1} and found.repeats.tolist() == [1]


def test_companions_differ_by_duration_or_bike(read):
    content = f"{HEADER},duration_ms\n" + "".join(f"{RIDE},1,2,{ms}\n" for ms in (590_100, 601_000, 601_000))
    assert read(content, content + "\n").counts == {"kept": 2, "repeated": 4}
    assert read(f"{HEADER},id,bike\n{RIDE},1,2,u,x\n{RIDE},1,2,u,y\n").counts == {"kept": 2}


def test_tests_and_staff_are_no_demand(read):
    start = datetime(2024, 5, 13, 8, 0, 7)
    rows = [(9, 1, "Member"), (60, 1, "Member"), (9, 2, "Guest"), (500, 2, "MAINTENANCE")]
    content = f"{HEADER},UserRole\n" + "".join(
        f"{start},{start + timedelta(seconds=s)},1,{end},{rider}\n" for s, end, rider in rows
    )
    found = read(content)
    assert found.counts == {"kept": 2, "dock_test": 1, "excluded_rider": 1}
    assert rides(found) == [(0, 0, 60), (0, 1, 9)]
    assert read(content, min_trip_s=0, leave_out_riders=()).counts == {"kept": 4}
    found = read(content, leave_out_riders=("guest", "ghost"))
    assert rides(found) == [(0, 0, 60), (0, 1, 500)] and "'ghost'" in found.notes[-1]


def test_days_cut_short_are_left_out(read):
    starts = [datetime(2024, 5, 13, 15) + timedelta(minutes=7 * k) for k in range(570)]
    found = read(HEADER + "".join(f"\n{t},{t + timedelta(minutes=5)},1,2" for t in starts))
    assert [day.day for day in found.days["date"]] == [14, 15]
    assert found.counts["partial_day"] == sum(t.day in (13, 16) for t in starts) == 570 - len(rides(found))


@pytest.mark.parametrize("usual", [DAY, DAY / 40, np.isin(np.arange(24), [7, 8, 9]) * 4.0])
def test_whole_days_are_kept_however_small(usual):
    random = np.random.default_rng(0)
    assert sum(bool(partial_days(random.poisson(usual, (days, 24)))) for days in [3, 7, 21] * 100) <= 3


@pytest.mark.parametrize(("zone", "late_h"), [(ZONE, 4), ("America/Los_Angeles", 7), ("Asia/Tokyo", -9)])
def test_unmarked_utc_shows_in_the_quietest_hours(zone, late_h):
    summer = datetime(2024, 7, 1)
    assert "as if the times were in UTC" in clock_doubt(np.roll(DAY, late_h), zone, summer)
    for hours in (range(24), range(7, 10), range(8, 22), [7, 8, 17, 18]):
        assert clock_doubt(10 * DAY * np.isin(np.arange(24), hours), zone, summer) is None


def test_ingest_advises_its_own_flags(write, tmp_path):
    files = write(f"started_at,ended_at,Von,Nach\n{RIDE},1,2\n")
    with pytest.raises(InputError, match=r'--column start_station_id="\.\.\." --column end_station_id='):
        ingest_command(files, str(tmp_path / "out"), ZONE)
    ingest_command(files, str(tmp_path / "out"), ZONE, ["start_station_id=Von", "end_station_id=Nach"])
    assert pl.read_parquet(tmp_path / "out" / "input.parquet")["end_station_id"].to_list() == ["2"]
