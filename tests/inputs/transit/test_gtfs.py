import datetime as dt
import zipfile

import polars as pl
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.transit.gtfs import read_timetable
from vssbatch.inputs.transit.lines import lines_within
from vssbatch.inputs.transit.stops import read_stops

FEED = {
    "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
    "A,Alpha,45,7,\nA1,Platform,45.001,7,A\nB,Beta,45.01,7\nC,Gamma,45.02,7,\n",
    "trips": "route_id,service_id,trip_id\nr,week,shuttle\nr,week,night\nr,fair,extra\n",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type\n"
    "shuttle,6:10:00,6:10:00,C,30\nshuttle,6:00:00,6:00:00,A1,0\nshuttle,,,B,7,1\n"
    "night,23:50:00,23:50:00,C,1\nnight,24:10:00,24:11:00,B,2\nnight,24:20:00,24:20:00,A1,3\n"
    "extra,9:00:00,9:00:00,A1,1\nextra,9:05:00,9:05:00,Z,2\nghost,9:00:00,9:00:00,A1,1\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20250303,20250314\n",
    "calendar_dates": "service_id,date,exception_type\nweek,20250306,2\nfair,20250308,1\n",
    "frequencies": "trip_id,start_time,end_time,headway_secs\nshuttle,07:00:00,08:00:00,600\n",
}
TUESDAY = dt.date(2025, 3, 4)


def write(path, **changes):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (FEED | changes).items():
            if content is not None:
                archive.writestr(f"feed/{name}.txt", content)
    return str(path)


def test_frequencies_blank_times_platforms_and_the_night_before(tmp_path):
    read = read_timetable([write(tmp_path / "feed.zip")], TUESDAY)
    assert read.counts == {"kept": 6, "unknown_trip": 1, "unknown_stop": 1, "other_date": 1}
    assert read.frame["run"].n_unique() == 6 + 2
    morning = lines_within(read.frame, 7 * 3600, 9 * 3600)
    assert morning.select("stop_id", "run_s", pl.col("per_s") * 7200).rows() == [
        ("A", 300, 6),
        ("B", 300, 0),
        ("C", None, 6),
    ]
    night = lines_within(read.frame, 0, 3600)
    assert night.select("name", "dwell_s", pl.col("per_s") > 0).rows() == [
        ("Gamma", 0, False),
        ("Beta", 60, True),
        ("Alpha", 0, True),
    ]


def test_two_feeds_keep_their_ids_apart(tmp_path):
    read = read_timetable([write(tmp_path / name) for name in ("bus.zip", "rail.zip")], None)
    assert any("most of its calls in common" in note for note in read.notes)
    assert set(read.frame["stop_id"]) == {f"{feed}:{stop}" for feed in "12" for stop in "ABC"}
    assert read.frame["date"][0] == TUESDAY


def test_a_feed_held_twice_counts_once(tmp_path):
    once, twice = write(tmp_path / "once.zip"), write(tmp_path / "twice.zip")
    with zipfile.ZipFile(twice, "a") as archive:
        archive.write(once, "gtfs.zip")
    read = read_timetable([twice], TUESDAY)
    assert read.frame.equals(read_timetable([once], TUESDAY).frame)
    assert any("counts once" in note for note in read.notes)


def test_inch_marks_words_for_nothing_and_a_parent_at_zero(tmp_path):
    stops = FEED["stops"].replace("45,7", "0,0").replace("Beta", 'Beta 12" gate').replace("Gamma", 'G 3"')
    trips = "route_id,service_id,trip_id,trip_headsign\nr,week,shuttle,Up, then down\n"
    times = FEED["stop_times"].replace("shuttle,,,", "shuttle,NULL,NULL,")
    feed = write(tmp_path / "feed.zip", stops=stops, trips=trips, stop_times=times)
    read = read_timetable([feed], TUESDAY)
    rows = read.frame.head(3).select("name", "lat").rows()
    assert rows == [("Platform", 45.001), ('Beta 12" gate', 45.01), ('G 3"', 45.02)]
    assert any("0, 0" in note and "Alpha" in note for note in read.notes)
    listed = tmp_path / "stops.csv"
    listed.write_text("name,lat,lon\nA,0,0\nB,0,7\n")
    assert read_stops([str(listed)], None).counts == {"kept": 1, "no_position": 1}


@pytest.mark.parametrize(
    ("changes", "date", "message"),
    [
        ({}, dt.date(2025, 3, 6), "nothing runs on 2025-03-06. The service is from 2025-03-03 to 2025-03-14"),
        (
            {"stops": FEED["stops"].replace("Platform", "Platform,3")},
            None,
            "line 3: .* more than the header's 5",
        ),
        ({"stops": FEED["stops"].replace("Alpha", '"Alpha')}, None, "line 2: a quotation mark"),
        ({"trips": None}, None, "not a whole GTFS feed: it has no trips.txt"),
        (
            {"stop_times": FEED["stop_times"].replace("24:11:00", "24h11")},
            None,
            r"stop_times.txt\), line 6, departure_time: '24h11'",
        ),
        (
            {"stops": "stop_id,stop_name\nA,Alpha\n"},
            None,
            "line 1: GTFS needs the columns stop_lat, stop_lon",
        ),
        ({"frequencies": FEED["frequencies"].replace("600", "0")}, None, "line 2, headway_secs: '0'"),
    ],
)
def test_mistakes_are_named(tmp_path, changes, date, message):
    with pytest.raises(InputError, match=message):
        read_timetable([write(tmp_path / "feed.zip", **changes)], date)


@pytest.mark.parametrize(
    ("name", "rows", "date", "runs"),
    [
        ("dc/wmata_rail_gtfs_2023-11.zip", 276_099, dt.date(2023, 11, 28), 1590),
        ("dc/wmata_rail_gtfs_2026-03.zip", 275_555, dt.date(2026, 3, 31), 1718),
        ("gtfs_samples/reference_sample_feed.zip", 28, None, None),
        ("gtfs_samples/atb_region_nord_2019.zip", 26_890, None, None),
        ("gtfs_samples/cairns_2014.zip", 37_790, None, None),
    ],
)
def test_published_feeds_load(data, name, rows, date, runs):
    read = read_timetable([str(data / "transit" / name)], date)
    assert sum(read.counts.values()) == rows == read.counts["kept"] + read.counts["other_date"]
    assert lines_within(read.frame, 7 * 3600, 9 * 3600)["run_s"].min() >= 0
    if runs:
        assert (
            read.frame.group_by("run").agg(pl.min("depart_s")).filter(pl.col("depart_s") >= 3 * 3600).height
            == runs
        )
        assert read.frame["stop_id"].n_unique() == 98


def test_a_blank_time_comes_before_a_layover(tmp_path):
    layover = FEED["stop_times"].replace("6:10:00,6:10:00", "6:10:00,6:30:00")
    read = read_timetable([write(tmp_path / "feed.zip", stop_times=layover)], TUESDAY)
    assert lines_within(read.frame, 7 * 3600, 9 * 3600)["run_s"].to_list() == [300, 300, None]


def test_an_open_ended_calendar_runs_on_a_late_date(tmp_path):
    endless = FEED["calendar"].replace("20250303,20250314", "20100101,99991231")
    read = read_timetable([write(tmp_path / "feed.zip", calendar=endless)], TUESDAY)
    assert read.frame["run"].n_unique() == 6 + 2


def test_a_feed_that_has_expired_is_named(tmp_path):
    old = write(tmp_path / "old.zip", calendar=FEED["calendar"].replace("2025", "2024"))
    (note,) = read_timetable([write(tmp_path / "new.zip"), old], TUESDAY).notes
    assert "old.zip" in note and "nothing in this feed runs on 2025-03-04" in note


@pytest.mark.parametrize("end", ["07:00:00", "01:00:00"])
def test_a_frequency_must_end_after_its_start(tmp_path, end):
    feed = write(tmp_path / "feed.zip", frequencies=FEED["frequencies"].replace("08:00:00", end))
    with pytest.raises(InputError, match=f"line 2, end_time: '{end}' is not after start_time"):
        read_timetable([feed], TUESDAY)


@pytest.mark.parametrize(("start", "notes"), [("08:00:00", 0), ("07:35:00", 1)])
def test_overlapping_frequencies_are_named(tmp_path, start, notes):
    feed = write(tmp_path / "feed.zip", frequencies=FEED["frequencies"] + f"shuttle,{start},09:00:00,600\n")
    assert ["overlap" in note for note in read_timetable([feed], TUESDAY).notes] == [True] * notes


def test_on_demand_rows_are_not_calls(tmp_path):
    times = (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence,location_id,start_pickup_drop_off_window\n"
        "night,9:00:00,9:00:00,A1,1\nnight,,,B,2,,9:00:00\nnight,,,,3,zone,9:00:00\nnight,9:30:00,9:30:00,C,4\n"
    )
    read = read_timetable([write(tmp_path / "feed.zip", stop_times=times)], TUESDAY)
    assert (read.frame["stop_id"].to_list(), read.counts) == (["A", "C"], {"kept": 2, "on_demand": 2})


def test_a_boarding_area_belongs_to_its_platforms_station(tmp_path):
    stops, times = FEED["stops"] + "A1x,,,,A1\n", FEED["stop_times"].replace("A1,0", "A1x,0")
    read = read_timetable([write(tmp_path / "feed.zip", stops=stops, stop_times=times)], TUESDAY)
    assert set(read.frame["stop_id"]) == set("ABC") and read.counts["kept"] == 6


def test_a_run_of_two_days_before_counts(tmp_path):
    times = FEED["stop_times"].replace("24:20:00", "49:00:00")
    calls = read_timetable([write(tmp_path / "feed.zip", stop_times=times)], dt.date(2025, 3, 5)).frame
    assert calls.filter(stop_id="A", arrive_s=3600).height == 1


def test_the_parts_of_a_station_go_by_its_name(tmp_path):
    stops = (
        "stop_id,stop_name,stop_lat,stop_lon,location_type,parent_station\nA,Alpha,45,7,1,\n"
        "A1,Track 1,45.001,7,0,A\nA2,Lift,45.002,7,2,A\nA3,Stairs,45.003,7,3,A\nA4,,,,4,A1\nB,Beta,45.01,7,,\n"
    )
    read = read_stops([write(tmp_path / "feed.zip", stops=stops)], None)
    assert read.frame["name"].to_list() == ["Alpha"] * 3 + ["Beta"]
    assert read.counts == {"kept": 4, "inside_station": 2}
