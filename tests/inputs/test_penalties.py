import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.penalties import read_penalties

HEADER = "station_id,bikes,penalty\n"


def test_levels_are_sorted_and_kept_above_capacity(write, stations):
    read = read_penalties(write(HEADER + "c,0,7\nb,2,3\nb,1,0.5\nb,0,1\nz,0,1\n"), stations.frame)
    assert read.frame.rows() == [(1, 0, 1), (1, 1, 0.5), (1, 2, 3), (2, 0, 7)]
    assert read.counts == {"kept": 4, "unknown_station": 1}
    assert "lacks 1 of 3 stations: 'a'" in read.notes[-1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,0,1\na,2,1", "station 'a' has no penalty for bikes = 1"),
        ("c,0,1\nc,0,2", "line 3: the same station and number of bikes"),
        ("c,0,NaN", "line 2, column 'penalty'"),
    ],
)
def test_bad_penalties_are_refused(write, stations, rows, message):
    with pytest.raises(InputError, match=message):
        read_penalties(write(HEADER + rows), stations.frame)
