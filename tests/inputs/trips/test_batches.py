import csv
from datetime import datetime, timedelta

import polars as pl
import pytest

from vssbatch.inputs.trips.batches import trip_batches


def read(files, timezone="UTC"):
    trips = pl.concat(trip_batches(files, timezone, ["trip_id", "bike_id"], []))
    return trips.with_columns(pl.col("started_at", "ended_at").cast(pl.Datetime("us")))


@pytest.mark.parametrize(
    ("start", "end", "start_utc", "minutes"),
    [
        ("2023-11-05 01:50", "2023-11-05 01:10", "2023-11-05 05:50", 20),
        ("2023-11-05 01:10", "2023-11-05 01:20", "2023-11-05 05:10", 10),
        ("2023-11-05 01:50", "2023-11-05 02:05", "2023-11-05 06:50", 15),
        ("2023-03-12 01:55", "2023-03-12 03:05", "2023-03-12 06:55", 10),
        ("2023-03-12 02:30", "2023-03-12 02:40", "2023-03-12 07:30", 10),
        ("2023-03-12 02:50", "2023-03-12 03:10", "2023-03-12 06:50", 20),
        ("2023-11-05 01:50-05:00", "2023-11-05 01:10-05:00", "2023-11-05 06:50", -40),
    ],
)
def test_trips_at_a_clock_change(write, start, end, start_utc, minutes):
    files = write(f"start,end,from_station,to_station\n{start},{end},a,b\n")
    started = datetime.fromisoformat(start_utc)
    assert read(files, "America/New_York").row(0)[:2] == (started, started + timedelta(minutes=minutes))


@pytest.mark.parametrize(
    "content",
    [
        "STARTTIME,STOPTIME,FROMSTATIONID,TOSTATIONID\n2023-01-13 08:00,2023-01-13 08:10,1,2",
        "End Date,End Time,Start Date,Start Time,Start Station,Start Terminal,End Terminal\n"
        "13/01/2023,8:10,13/01/2023,8:00,Main St,1,2",
    ],
)
def test_columns_are_found_by_meaning(write, content):
    assert read(write(content)).row(0)[:4] == (
        datetime(2023, 1, 13, 8),
        datetime(2023, 1, 13, 8, 10),
        "1",
        "2",
    )


@pytest.mark.parametrize(
    ("name", "start", "spelling", "destination"),
    [
        ("bluebikes-2018-05", "starttime", "%Y-%m-%d %H:%M:%S.%f", "end station id"),
        ("capital-bikeshare-2017-q1", "Start date", "%m/%d/%Y %H:%M", "End station number"),
        ("citibike-2016-12", "Start Time", "%Y-%m-%d %H:%M:%S", "End Station ID"),
        ("divvy-2016-q4", "starttime", "%m/%d/%Y %H:%M:%S", "to_station_id"),
        ("london-2016-01", "Start Date", "%d/%m/%Y %H:%M", "EndStation Id"),
        ("pittsburgh-2015-q4", "StartTime", "%m/%d/%y %H:%M", "ToStationId"),
    ],
)
def test_real_layouts(data, name, start, spelling, destination):
    path = data / "layouts" / f"{name}.csv"
    rows = csv.DictReader(path.read_text().splitlines())
    expected = [(datetime.strptime(row[start], spelling), row[destination] or None) for row in rows]
    assert read([str(path)]).select("started_at", "end_station_id").rows() == expected
