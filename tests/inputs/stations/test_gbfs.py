"""What GBFS 1.0 to 3.0 allow, in small synthetic feeds."""

import json

import numpy as np
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.stations.counts import usable_docks
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.stations.status import read_status

VIRTUAL = {"is_virtual_station": True}
BY_TYPE = {"bike": 7, "cargo": 2}
GROUPS = [{"vehicle_type_ids": ["bike", "ebike"], "count": 7}, {"vehicle_type_ids": ["cargo"], "count": 2}]
PARKING = [{"vehicle_type_ids": ["bike"], "count": 800}]


@pytest.fixture
def feed(write):
    def feed(*stations, name="station_status.json"):
        return write(json.dumps({"last_updated": 1_700_000_000, "data": {"stations": stations}}), name)

    return feed


@pytest.fixture
def listing(feed):
    """Read stations a, b, c and so on, which have these fields."""

    def listing(*fields):
        stations = [{"station_id": chr(97 + k), "lat": 45, "lon": 7} | each for k, each in enumerate(fields)]
        return read_stations(feed(*stations, name="station_information.json"))

    return listing


@pytest.mark.parametrize(
    "fields",
    [
        VIRTUAL | {"vehicle_capacity": BY_TYPE},
        {"vehicle_type_capacity": BY_TYPE},
        VIRTUAL | {"vehicle_types_capacity": GROUPS, "vehicle_docks_capacity": []},
        {"vehicle_docks_capacity": GROUPS, "capacity": None},
        {"vehicle_docks_capacity": GROUPS, "vehicle_types_capacity": PARKING},
        VIRTUAL | {"vehicle_capacity": BY_TYPE, "vehicle_type_capacity": {"bike": 0}},
    ],
)
def test_a_capacity_by_vehicle_type_is_summed(listing, fields):
    read = listing(fields)
    assert read.frame["capacity"].to_list() == [9]
    assert any("sum over the vehicle types" in note and note.endswith(": a.") for note in read.notes)


def test_a_plain_capacity_stands(listing):
    read = listing(*({"capacity": n, "vehicle_type_capacity": BY_TYPE} for n in (8, 0)))
    assert (read.frame["capacity"].to_list(), read.notes) == ([8, 0], ())


@pytest.mark.parametrize("wrong", [{"bike": -1, "cargo": 5}, {"bike": "many"}, [{"number": 3}], [3]])
def test_a_bad_capacity_by_type_is_refused(listing, wrong):
    with pytest.raises(InputError, match="station 2, column 'capacity'"):
        listing({"capacity": 3}, {"vehicle_docks_capacity": wrong})


def test_virtual_stations_are_named(listing):
    (note,) = listing({"capacity": 5, "is_virtual_station": False}, VIRTUAL | {"capacity": 4}).notes
    assert "1 of 2 stations are virtual (b)" in note


def test_stations_without_a_capacity_are_counted(listing):
    read = listing({"capacity": 5}, {}, VIRTUAL | {"vehicle_types_capacity": []})
    assert read.counts == {"kept": 1, "no_capacity": 2}
    assert "without a capacity were left out: b, c" in read.notes[0]
    assert "1 of 3 stations are virtual (c)" in read.notes[1]


def test_a_feed_with_no_capacity_at_all_is_refused(listing):
    with pytest.raises(InputError, match=r"no station has a capacity.*table of station_id"):
        listing(VIRTUAL, VIRTUAL)


def test_valet_and_virtual_stations_lose_no_docks(listing, feed):
    stations = listing(
        {"capacity": 9, "is_valet_station": True}, *[VIRTUAL | {"capacity": 9}] * 3, {"capacity": 9}
    ).frame
    free = [{}, {}, *({"num_docks_available": n} for n in (0, 4, 0))]
    reports = [{"station_id": s, "num_bikes_available": 2} | f for s, f in zip("abcde", free, strict=True)]
    rows = read_status(feed(*reports), stations).frame
    assert usable_docks(rows, np.full(5, 9), np.ones(5, bool)).tolist() == [9, 9, 9, 6, 2]
    assert read_status(feed(*reports[:2]), stations).frame["docks"].to_list() == [None, None]


def test_a_station_listed_twice_takes_its_last_listing(listing):
    read = listing({"capacity": 5}, {"station_id": "a", "capacity": 6})
    assert (read.frame["capacity"].to_list(), read.counts) == ([6], {"kept": 1, "repeated": 1})


@pytest.mark.parametrize(
    ("times", "bikes"),
    [
        ((1_699_999_990, 1_699_990_000), 1),
        ((1_699_999_990, 0), 1),
        (("2023-11-14T12:00:00-05:00", "2023-11-14T16:00:00Z"), 1),
        ((None, None), 2),
    ],
)
def test_a_station_reported_twice_takes_its_latest_report(stations, feed, times, bikes):
    reports = [
        {"station_id": "a", "num_bikes_available": n, "last_reported": at} for n, at in enumerate(times, 1)
    ]
    read = read_status(feed(*reports), stations.frame)
    assert (read.frame["bikes"].to_list(), read.counts) == ([bikes], {"kept": 1, "repeated": 1})


def test_stations_missing_from_either_file_are_named(stations, feed):
    read = read_status(feed(*({"station_id": s, "num_vehicles_available": 1} for s in "abz")), stations.frame)
    assert read.counts == {"kept": 2, "unknown_station": 1}
    assert "left out: 'z'" in read.notes[0] and "lacks 1 of 3 stations: 'c'" in read.notes[1]


def test_localised_names_keep_to_one_language(listing):
    def texts(**by_language):
        return [{"text": text, "language": language} for language, text in by_language.items()]

    frame = listing(
        {"capacity": 1, "name": texts(fr="Gare", nl="Station"), "short_name": texts(fr="G1", nl="S1")},
        {"capacity": 1, "name": texts(nl="Beurs", fr="Bourse"), "short_name": []},
        {"capacity": 1, "name": texts(fr="", nl="Markt"), "short_name": texts(nl="M3")},
    ).frame
    assert frame["name"].to_list() == ["Gare", "Bourse", "Markt"]
    assert frame.select("^.*short_name$").to_series().to_list() == ["G1", None, "M3"]
