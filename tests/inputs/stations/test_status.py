import json
from datetime import UTC, datetime

import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.stations.status import read_status


def test_a_table_gets_defaults_and_keeps_bikes_above_capacity(write, stations):
    read = read_status(write("station_id,bikes\nb,9\na,1\nz,3\na,1\nc,\n"), stations.frame)
    assert read.frame.rows() == [
        (k, n, None, 0, 0, True, True, True, None, None) for k, n in [(0, 1), (1, 9)]
    ]
    assert read.counts == {"kept": 2, "unknown_station": 1, "no_bike_count": 1, "repeated": 1}
    assert "lacks 1 of 3 stations: 'c'" in read.notes[-1]


def test_gbfs_uses_its_own_ids_and_a_table_those_of_the_results(write, survey):
    crossed = read_stations(write("station_id,short_name,capacity\n1,2,5\n2,1,5\n3,x,5\n"))
    stations = survey("2023-01-02 08:00,2023-01-02 08:10,x,2", stations=crossed).stations.frame
    listed = [
        {"station_id": "1", "num_vehicles_available": 4, "num_vehicles_disabled": 1, "is_renting": False}
    ]
    feed = json.dumps({"last_updated": "2023-01-02T23:00:00-05:00", "data": {"stations": listed}})
    assert read_status(write(feed), stations).frame.drop("last_reported").rows() == [
        (0, 4, None, 1, 0, True, False, True, datetime(2023, 1, 3, 4, tzinfo=UTC))
    ]
    assert read_status(write("station_id,bikes\n1,4\n"), stations).frame["station"].to_list() == [1]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,-1", "line 2, column 'bikes'"),
        ("a,0.5", "not a count"),
        ("a,1\nb,1\na,2", "line 4: the same station as in .*line 2"),
        ("x,1\ny,1\na,1", "2 of 3 rows match no station.*'x', 'y'.*'a', 'b', 'c'"),
    ],
)
def test_bad_status_is_refused(write, stations, rows, message):
    with pytest.raises(InputError, match=message):
        read_status(write("station_id,bikes\n" + rows), stations.frame)


@pytest.mark.parametrize(
    "system", ["velib-2025", "hubway-2017", "citibike-2019", "divvy-2019", "bixi-2025", "careem-dubai-2024"]
)
def test_real_feeds(data, system):
    information, status = (
        data / "gbfs" / system / f"station_{kind}.json" for kind in ("information", "status")
    )
    listed, reported = (json.loads(path.read_bytes())["data"]["stations"] for path in (information, status))
    bikes = {station["station_id"]: station["num_bikes_available"] for station in reported}
    stations = read_stations([str(information)]).frame
    assert stations["capacity"].to_list() == [station["capacity"] for station in listed]
    read = read_status([str(status)], stations)
    assert read.frame["bikes"].to_list() == [bikes[station["station_id"]] for station in listed]
    assert sum(read.counts.values()) == len(reported)


@pytest.mark.parametrize("odd", [-3, 2.5, "many", 255, 65535, 2**31 - 1])
def test_an_odd_value_in_a_feed_costs_only_itself(write, odd):
    stations = read_stations(write("station_id,name,capacity\na,Ash,20\nb,Box,20\nc,Fir,20\n")).frame
    listed = [
        {"station_id": "a", "num_bikes_available": 23, "num_docks_available": odd},
        {"station_id": "b", "num_bikes_available": odd, "num_docks_available": 5},
        {"station_id": "c", "num_bikes_available": 4, "num_bikes_disabled": odd, "is_renting": odd},
    ]
    read = read_status(write(json.dumps({"last_updated": 1.7e9, "data": {"stations": listed}})), stations)
    kept = read.frame.select("station", "bikes", "docks", "disabled_bikes", "is_renting")
    assert kept.rows() == [(0, 23, None, 0, True), (2, 4, None, 0, True)]
    assert read.counts == {"kept": 2, "impossible_count": 1}
    assert len(read.notes) == 4
    assert f"`docks` is unreadable or impossible, such as '{odd}', at a (Ash)." in read.notes[1]
