import gzip
import json
import random
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.snapshots.availability import read_availability, with_capacities
from vssbatch.inputs.stations.station_list import read_stations

HEADER = "time,station_id,bikes,docks\n"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.fixture
def read(stations):
    return lambda files: read_availability(files, stations.frame, "America/New_York")


def test_every_row_is_counted_once(read, write):
    lines = [
        "2023-01-05 08:00,b,1,many",
        "2023-01-05 09:00,a,0,2",
        "2023-01-05 08:00,a,1,1",
        "2023-01-05T13:00:00Z,a,2,0",
        "2023-01-05 08:00,a,1",
        "2023-01-05 08:00,NULL,1,1",
        "2023-01-05 08:00,z,1,1",
        "soon,a,1,1",
        *(f"2023-01-05 10:00,a,{bikes},1" for bikes in ("", -1, 1.5, 70000)),
    ]
    history = read(write(HEADER + "\n".join(lines)))
    assert history.frame.rows() == [
        (0, utc("2023-01-05 13:00"), 2, 0, None, True, None, None),
        (0, utc("2023-01-05 14:00"), 0, 2, None, True, None, None),
        (1, utc("2023-01-05 13:00"), 1, None, None, True, None, None),
    ]
    once = ["malformed_line", "no_station", "unknown_station", "unreadable_time", "repeated"]
    assert history.counts == {"kept": 3, "no_bike_count": 4} | dict.fromkeys(once, 1)
    for words in ("line 2, column 'docks': 'many'", "line 9, column 'time'", "'z'", "not its counts", "'c'"):
        assert words in " ".join(history.notes)


def test_disabled_bikes_and_docks_are_kept_where_a_file_has_them(read, write):
    header = "time,station_id,num_bikes_disabled,num_bikes_available,num_docks_disabled\n"
    files = write(header + "2023-01-05 08:00,a,2,5,1\n2023-01-05 09:00,a,some,4,0\n", "with.csv")
    history = read(files + write(HEADER + "2023-01-05 10:00,a,3,1\n", "without.csv"))
    rows = history.frame.select("bikes", "disabled_bikes", "disabled_docks").rows()
    assert rows == [(5, 2, 1), (4, None, 0), (3, None, None)]
    assert "line 3, column 'num_bikes_disabled': 'some'" in " ".join(history.notes)


def test_shuffled_overlapping_files_give_what_a_dictionary_does(write, tmp_path, monkeypatch):
    monkeypatch.setattr("vssbatch.inputs.snapshots.availability._CHUNK_ROWS", 700)
    stations = read_stations(write("id,capacity\n" + "".join(f"{k},9\n" for k in range(150)))).frame
    draw, start = random.Random(1).randrange, utc("2023-01-01")
    rows = [(draw(150), start + timedelta(minutes=draw(30)), draw(10)) for _ in range(3000)]
    files = [str(tmp_path / f"{k}.parquet") for k in range(10)]
    for file, part in zip(
        files, pl.DataFrame(rows, ["id", "time", "bikes"], orient="row").iter_slices(300), strict=True
    ):
        part.write_parquet(file)
    last = {row[:2]: row for row in rows}
    history = read_availability(files, stations, "Europe/Oslo")
    assert history.frame.select("station", "time", "bikes").rows() == sorted(last.values())
    assert history.counts == {"kept": len(last), "repeated": 3000 - len(last)}


def test_the_order_of_rows_settles_the_repeated_hour(read, write):
    lines = [f"2023-11-05 {at},a,1,1" for at in ("00:40", "01:10", "01:40", "01:10", "01:40", "02:10")]
    lines += ["2023-11-05 01:00,b,1,1"] * 2 + ["2023-11-05 01:30,c,1,1", "2023-03-12 02:30,c,1,1"]
    history = read(write(HEADER + "\n".join(lines)))
    assert history.frame["time"].dt.strftime("%H:%M").to_list() == [
        *("04:40", "05:10", "05:40", "06:10", "06:40", "07:10"),
        *("05:00", "06:00"),
    ]
    assert history.counts == {"kept": 8, "clock_change": 2}


def test_a_report_in_the_repeated_hour_is_not_after_its_snapshot(read, write):
    lines = [f"2023-11-05 {at},a,1,2023-11-05 01:30" for at in ("06:10", "06:40")]
    frame = read(write("\n".join(["snapshot_utc,id,bikes,last_reported", *lines]))).frame
    assert frame["reported_at"].to_list() == [utc("2023-11-05 05:30"), utc("2023-11-05 06:30")]


def test_saved_feeds_and_exports_may_use_different_ids(write):
    stations = read_stations(write("station_id,short_name,capacity\n1,2,9\n2,31,9\n")).frame
    station = {"station_id": "2", "num_vehicles_available": 4, "is_renting": False}
    feed = {
        "last_updated": "2023-01-05T09:00:00+01:00",
        "data": {"stations": [station | {"last_reported": "2023-01-05T07:59:00Z"}]},
    }
    files = write(gzip.compress(json.dumps(feed).encode()), "status.json.gz")
    files += write("date,time,id,bikes\n13/01/2023,08:00,2,7\n13/01/2023,08:00,31,8\n", "export.csv")
    assert read_availability(files, stations, "UTC").frame.rows() == [
        (0, utc("2023-01-13 08:00"), 7, None, None, True, None, None),
        (1, utc("2023-01-05 08:00"), 4, None, utc("2023-01-05 07:59"), False, None, None),
        (1, utc("2023-01-13 08:00"), 8, None, None, True, None, None),
    ]


def test_a_column_for_each_station_and_capacities_from_the_history(write):
    names = write("number,name\n1,CITY QUAY\n2,HIGH STREET\n")
    stations = read_stations(names, needs_capacity=False)
    files = write(",HIGH_STREET,CITY_QUAY,GONE\n08:00:00,3,,1\n08:02:00,5,2,1\n", "bikes_2017-06-01.csv")
    history = read_availability(files, stations.frame, "Europe/Dublin")
    assert history.frame.select("station", "time", "bikes").rows() == [
        (0, utc("2017-06-01 07:02"), 2),
        (1, utc("2017-06-01 07:00"), 3),
        (1, utc("2017-06-01 07:02"), 5),
    ]
    assert history.counts == {"kept": 3, "unknown_station": 2, "no_bike_count": 1}
    assert with_capacities(stations, history.frame).frame["capacity"].to_list() == [2, 5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("station_id,bikes\na,1\n", "no column for time"),
        ("time,x,y\n2023-01-05 08:00,1,1\n", "no column for station_id, bikes"),
        (HEADER, r"no row has a station.*\(no rows\)"),
        (HEADER + "2023-01-05 08:00,a,,1\n", "1 no_bike_count"),
        (HEADER + "a,1\n", "1 malformed_line"),
        (HEADER + "2023-01-05 08:00,z,1,1\n", "1 of 1 rows match no station"),
        (HEADER + "2023-01-05 08:00,a,full,1\n", "line 2, column 'bikes': 'full' is not a count"),
        (",a,b\n08:00,1,1\n", "'08:00' is not a date and time"),
        ("time,a,a\n2023-01-05 08:00,1,1\n", "more than one column is named 'a'"),
        (
            '{"data": {"stations": [{"station_id": "a", "num_bikes_available": 1}]}}',
            "no readable last_updated",
        ),
    ],
)
def test_an_unusable_file_is_refused(read, write, content, message):
    with pytest.raises(InputError, match=rf"input\.csv.*{message}"):
        read(write(content))


# Rows, snapshots and the share of empty stations are those of the data's SOURCES.md.
@pytest.mark.parametrize(
    ("folder", "series", "listed", "zone", "rows", "snapshots", "empty"),
    [
        (
            "austin-availability-2016-04-05",
            "bikes.*",
            "stations.*",
            "America/Chicago",
            843_126,
            17_497,
            0.027,
        ),
        ("oslo-availability-2022-11", "status.*", "stations.*", "Europe/Oslo", 640_852, 2_522, 0.372),
        ("dublin-availability-2017-02", "bikes_*", "station_*", "Europe/Dublin", 20_127 * 101, 20_127, None),
        ("paris-availability-2022-05-06", "status.*", "stations.*", "Europe/Paris", 1_018_396, 722, 0.050),
        ("paris-availability-2025-09", "velib.*", "velib.*", "Europe/Paris", 472_086, 351, None),
    ],
)
def test_real_series_are_read_as_they_are(data, folder, series, listed, zone, rows, snapshots, empty):
    series, listed = (storage.expand([str(data / "cities" / folder / name)]) for name in (series, listed))
    history = read_availability(series, read_stations(listed, needs_capacity=False).frame, zone)
    assert sum(history.counts.values()) == rows
    assert history.frame.height > 0.99 * rows
    assert history.frame["time"].n_unique() == snapshots
    assert history.frame.select((pl.col("reported_at") > pl.col("time")).sum()).item() == 0
    if empty:
        assert (history.frame["bikes"] == 0).mean() == pytest.approx(empty, abs=0.001)
