import csv
import gzip
import zipfile
from collections import Counter
from datetime import date, datetime, timedelta
from itertools import product
from pathlib import Path

import polars as pl
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.files import formats
from vssbatch.inputs.files.hints import Hinted, Hints
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips.history import kept_trips, survey_trips

RIDE = "2023-01-02 08:00,2023-01-02 08:10"
WITH_IDS = "started_at,ended_at,start_station_id,end_station_id,ride_id"


def test_every_row_is_counted_once(survey):
    found = survey(
        *[f"{RIDE},a,b"] * 2,
        f"{RIDE},b,a",
        "2023-01-03T02:00Z,2023-01-03T02:01Z,a,a",
        f"{RIDE},,z",
        f"{RIDE},a,NULL",
        f"{RIDE},a,z",
        "2023-01-02 08:00,2023-01-02 07:59,a,b",
        "2023-01-02 08:00,never,a,b",
        f"{RIDE},a",
        f"{RIDE},a,b,c",
    )
    assert found.counts == {
        "kept": 3,
        "malformed_line": 2,
        "no_station": 2,
        "unknown_station": 1,
        "unreadable_time": 1,
        "ends_before_start": 1,
        "repeated": 1,
    }
    assert found.days.rows() == [(date(2023, 1, 2), 3)]
    assert sum(batch.height for batch in kept_trips(found, [date(2023, 1, 2)])) == 3
    assert "lines 11, 12" in found.notes[0]
    assert "line 10, column 'ended_at': 'never'" in found.notes[1]


def test_repeats_are_found_across_files_and_formats_but_companions_are_kept(write, stations, tmp_path):
    files = write(f"{WITH_IDS}\n{RIDE},a,b,1\n{RIDE},a,b,2\n{RIDE},a,b,\n")
    times = {"start": datetime(2023, 1, 2, 8), "end": datetime(2023, 1, 2, 8, 10)}
    more = pl.DataFrame(times | {"from_station": "a", "to_station": "b", "trip_id": [2, 3]})
    more.write_parquet(tmp_path / "more.parquet")
    files += [str(tmp_path / "more.parquet"), *write(f"start,end,from_id,to_id\n{RIDE},a,b\n", "bare.csv")]
    found = survey_trips(files, "Europe/Oslo", stations)
    assert found.counts == {"kept": 4, "repeated": 2}
    assert found.repeats.tolist() == [3, 5]


def test_trips_on_a_grid_of_times_and_stations_are_all_distinct(stations, tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "_BATCH_ROWS", 7000)
    minutes = [datetime(2023, 1, 2) + timedelta(minutes=k) for k in range(100)]
    rows = [row for row in product(minutes, minutes, "abc", "abc") if row[0] <= row[1]]
    path = tmp_path / "grid.parquet"
    pl.DataFrame(rows + rows[::10], ["start", "end", "from_id", "to_id"], orient="row").write_parquet(path)
    found = survey_trips(Hinted((str(path),), Hints(min_trip_s=0)), "UTC", stations)
    assert found.counts == {"kept": len(rows), "repeated": len(rows[::10])}
    assert sum(batch.height for batch in kept_trips(found, [date(2023, 1, 2)])) == len(rows)


def test_ids_match_as_text_on_the_column_that_the_trips_use(survey, write):
    listed = "station_id,short_name,capacity\n1,20252,1\n2,5379.1,1\n3,007,1\n4,8,1\n5,8.0,1\n007,,1\n6,8,1\n"
    ends = ["20252.0", "5379.1", "5379.10", "007", "7", "8.0", "8"]
    found = survey(*(f"{RIDE},8,{end}" for end in ends), stations=read_stations(write(listed)))
    assert found.stations.frame["station_id"].to_list() == [
        "20252.0",
        "5379.1",
        "007",
        "8",
        "8.0",
        "007*",
        "6",
    ]
    assert found.station_of == {"20252.0": 0, "5379.1": 1, "007": 2, "8": 3, "8.0": 4}
    assert found.counts == {"kept": 5, "unknown_station": 2}


def test_surveys_differ_when_one_trip_does(survey):
    assert survey(f"{RIDE},a,b", f"{RIDE},b,b").checksum != survey(f"{RIDE},a,b", f"{RIDE},a,a").checksum


def test_a_file_that_grows_after_its_survey_is_refused(survey):
    found = survey(f"{RIDE},a,b")
    survey(f"{RIDE},a,b", f"{RIDE},b,b")
    with pytest.raises(InputError, match="changed while"):
        list(kept_trips(found, found.days["date"].to_list()))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            [f"{RIDE},31000,a", f"{RIDE},31001,31000", f"{RIDE},a,b"],
            "2 of 3 trips.*'31000', '31001'.*'a', 'b'",
        ),
        ([f"{RIDE},,"], "empty id"),
        (["2023-01-02,2023-01-02,a,b"], "line 2, column 'started_at': '2023-01-02' is not a date and time"),
        (["2023-01-02 09:00,2023-01-02 08:00,a,b"], "1 ends_before_start"),
        ([], "no trips"),
    ],
)
def test_a_useless_history_is_refused(survey, lines, message):
    with pytest.raises(InputError, match=message):
        survey(*lines)


def _rows(path):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            content = archive.read(archive.namelist()[0])
    else:
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return csv.DictReader(content.decode().splitlines())


@pytest.mark.parametrize(
    ("city", "listing", "timezone", "rows"),
    [
        ("washington-2023-01-02", "stations.csv", "America/New_York", 411_668),
        ("washington-2021-01-02", "station_information.json", "America/New_York", 177_575),
        ("chicago-2021-01-02", "stations.csv", "America/Chicago", 146_456),
        ("oslo-2021-12-2022-02", "stations.csv", "Europe/Oslo", 48_141),
    ],
)
def test_real_histories_agree_with_plain_python(data, city, listing, timezone, rows):
    folder = data / "cities" / city
    files = sorted([*folder.glob("*.zip"), *folder.glob("*.gz")])
    known = {row.get("short_name", row["station_id"]) for row in _rows(folder / "stations.csv")}
    expected, seen = Counter(), set()
    for row in (row for path in files for row in _rows(path)):
        ends = row["start_station_id"], row["end_station_id"]
        trip = (row.get("ride_id"), row["started_at"], row["ended_at"], *ends)
        faults = {
            "no_station": "" in ends,
            "unknown_station": not known.issuperset(ends),
            "ends_before_start": row["ended_at"] < row["started_at"],
            "repeated": trip in seen,
            "dock_test": ends[0] == ends[1]
            and datetime.fromisoformat(trip[2]) - datetime.fromisoformat(trip[1]) < timedelta(seconds=60),
        }
        expected[next(filter(faults.get, faults), "kept")] += 1
        seen.add(trip)
    found = survey_trips(list(map(str, files)), timezone, read_stations([str(folder / listing)]))
    assert found.counts == expected
    assert expected.total() == rows


@pytest.mark.parametrize(
    ("city", "timezone", "rows", "days"),
    [
        ("bay-area-2014", "America/Los_Angeles", 326_339, 365),
        ("pittsburgh-2015-q4", "America/New_York", 16_314, 92),
    ],
)
def test_real_histories_across_clock_changes(data, city, timezone, rows, days):
    folder = Path(data, "cities", city)
    trips, listing = ([str(path) for path in folder.glob(pattern)] for pattern in ("*.gz", "*tations*"))
    found = survey_trips(trips, timezone, read_stations(listing))
    assert (sum(found.counts.values()), found.days.height) == (rows, days)
    assert set(found.counts) <= {"kept", "no_station", "unknown_station", "dock_test"}
