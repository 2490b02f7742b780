from datetime import timedelta

import polars as pl
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.places.travel_times import read_travel_times

HEADER = "from_station_id,to_station_id,ride_s,drive_s\n"


def test_depots_follow_the_stations_and_gaps_are_null(write, stations):
    rows = "depot,a,,30\nb,a,60.5,20\na,a,900,\nb,a,60.5,20\nb,z,1,1\n"
    read = read_travel_times(write(HEADER + rows), stations.frame, ["depot"])
    assert read.frame.rows() == [(0, 0, 900, None, None), (1, 0, 60.5, None, 20), (3, 0, None, None, 30)]
    assert read.counts == {"kept": 3, "unknown_station": 1, "repeated": 1}


def test_files_may_each_give_one_kind_of_time(write, stations):
    files = write("from,to,ride_s\na,b,60\n", "ride.csv") + write("from,to,walk_s\na,b,200\n", "walk.csv")
    assert read_travel_times(files, stations.frame).frame.rows() == [(0, 1, 60, 200, None)]


def test_a_point_between_semicolons_is_a_decimal_mark_where_another_cell_shows_it(write, stations):
    read = read_travel_times(write("from;to;ride_s\na;b;95.5\nb;a;1.670"), stations.frame)
    assert read.frame["ride_s"].to_list() == [95.5, 1.67]


def test_parquet_durations_are_seconds(tmp_path, stations):
    path = tmp_path / "times.parquet"
    pl.DataFrame({"from": ["a"], "to": ["b"], "ride_s": [timedelta(minutes=2)]}).write_parquet(path)
    assert read_travel_times([str(path)], stations.frame).frame.rows() == [(0, 1, 120, None, None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "a,b,1,2\nb,a,1,2\na,b,1,3", "line 4: the same pair of stations as in .*line 2"),
        (HEADER + "a,b,1,-2", "line 2, column 'drive_s': '-2' is negative"),
        (HEADER + "a,b,5 min,2", "line 2, column 'ride_s': '5 min' is not a number"),
        (HEADER + "a,b,-inf,2", "not finite"),
        ("from;to;ride_s\na;b;950\nb;a;1.670", "line 3, column 'ride_s': '1.670' could be thousands"),
        (HEADER + "x,y,1,2", "match no station"),
        ("from,to,ride_min\na,b,1", "no column of times"),
    ],
)
def test_bad_times_are_refused(write, stations, content, message):
    with pytest.raises(InputError, match=message):
        read_travel_times(write(content), stations.frame)
