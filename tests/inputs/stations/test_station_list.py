import json

import polars as pl
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.stations.station_list import read_stations


def test_gbfs_3_with_repeats_and_no_capacity(write):
    listed = [
        {"station_id": "a", "name": [{"language": "en", "text": "Old"}], "lat": 1, "lon": 2, "capacity": 5},
        {"station_id": "b", "lat": 1, "lon": 2},
        {"station_id": 7, "lat": 0, "lon": 0, "capacity": 0},
        {"station_id": "a", "name": [{"language": "en", "text": "New"}], "lat": 3, "lon": 4, "capacity": 6},
    ]
    read = read_stations(write(json.dumps({"data": {"stations": listed}})))
    assert read.frame.select("station_id", "name", "lat", "lon", "capacity").rows() == [
        ("7", None, None, None, 0),
        ("a", "New", 3, 4, 6),
    ]
    assert read.counts == {"kept": 2, "no_capacity": 1, "repeated": 1}
    assert len(read.notes) == 3


def test_numeric_parquet_ids_become_text(tmp_path):
    path = tmp_path / "stations[1].parquet"
    pl.DataFrame({"station_id": [20252.0, 5379.1], "capacity": [3, 4]}).write_parquet(path)
    assert read_stations([str(path)]).frame["station_id"].to_list() == ["20252", "5379.1"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,capacity\na,1\nb,-1\n", "line 3, column 'capacity': '-1' is not a count"),
        ("id,capacity\na,1.5\n", "'1.5' is not a count"),
        ('id,capacity\na,"1,000"\n', "could be thousands"),
        ("id,capacity\n,1\n", "line 2, column 'id': an empty cell is not an id"),
        ("id,capacity\na,\n", "no station has a capacity"),
        ("id,lat,lon,capacity\na,-122,37,1\n", "swapped"),
        ("id,name\na,b\n", "no column for capacity among 'id', 'name'"),
        ("id,capacity,capacity\na,1,2\n", "could each be capacity"),
        ("id,capacity\n", "no rows"),
        ('{"data": {"stations": [', "line 1, column 24: not valid JSON"),
        ('{"data": {"en": {"feeds": []}}}', "no list of stations"),
        ('{"data": {"stations": [{}]}}', "station_id"),
    ],
)
def test_bad_stations_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_stations(write(content))
