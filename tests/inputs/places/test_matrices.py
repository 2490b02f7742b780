"""Synthetic responses in the forms of OSRM and Valhalla."""

import gzip
import json

import numpy as np
import polars as pl
import pytest

from vssbatch.earth import DEGREE_M
from vssbatch.errors import InputError
from vssbatch.inputs.file_recognition import samples_of
from vssbatch.inputs.places.travel_times import read_travel_times

TIMES = [[0, 100, 200], [110, 0, 120], [210, 130, 0]]
NORTH_M = [0, 1000, 2000]
PAIRS = {(a, b): TIMES[a][b] for a in range(3) for b in range(3) if a != b}


def lat(metres):
    return 40 + metres / DEGREE_M


def town(north_m=NORTH_M):
    ids = [f"s{k}" for k in range(len(north_m))]
    lats = [None if metres is None else lat(metres) for metres in north_m]
    return pl.DataFrame({"station_id": ids, "name": ids, "lat": lats, "lon": -74.0})


def osrm(times=TIMES, sources=NORTH_M, targets=None, **more):
    ends = ([{"location": [-74.0001, lat(m)]} for m in end] for end in (sources, targets or sources))
    return {
        "code": "Ok",
        "durations": times,
        **dict(zip(("sources", "destinations"), ends, strict=False)),
        **more,
    }


def verbose(times=TIMES):
    points = [{"lat": lat(m + 12), "lon": -74} for m in NORTH_M]
    rows = [
        [{"from_index": a, "to_index": b, "time": time, "distance": 1} for b, time in enumerate(row)]
        for a, row in enumerate(times)
    ]
    return {"sources_to_targets": rows, "sources": points, "targets": points, "units": "miles"}


def concise(times=TIMES):
    return {"sources_to_targets": {"distances": times, "durations": times}, "units": "kilometers"}


@pytest.fixture
def read(write):
    def read(*documents, stations=None, **keys):
        files = [write(json.dumps(each), f"m{k}.json")[0] for k, each in enumerate(documents)]
        return read_travel_times(files, town() if stations is None else stations, **keys)

    return read


def times(read, column="drive_s"):
    return {(a, b): time for a, b, time in read.frame.select("origin", "destination", column).rows()}


@pytest.mark.parametrize("document", [osrm(), verbose(), concise(), {"code": "Ok", "durations": TIMES}])
@pytest.mark.parametrize(
    "pack", [str.encode, lambda s: gzip.compress(s.encode()), lambda s: s.encode("utf-16")]
)
def test_every_form_gives_the_same_times_and_is_recognised(write, document, pack):
    files = write(pack(json.dumps(document)), "matrix")
    read = read_travel_times(files, town())
    assert (times(read), read.counts) == (PAIRS, {"kept": 6, "same_place": 3})
    assert ("in the order of the station list" in " ".join(read.notes)) == ("sources" not in document)
    assert samples_of(files[0])[0].kinds == ["travel_times"]


def test_tiles_in_any_order_are_joined_and_every_cell_is_counted(read):
    found = read(
        osrm([[0, 210, 130, 500], [120, 110, 0, 500]], [2000, 1000], [2000, 0, 1000, 5000]),
        osrm([[100, 200], [0, 121]], [0, 1000], [1000, 2000]),
    )
    assert times(found) == PAIRS
    assert found.counts == {"kept": 6, "unknown_station": 2, "same_place": 3, "repeated": 1}
    assert "1 of the locations" in found.notes[0]


def test_close_neighbours_each_get_their_own_point(read):
    # Both points are nearest to s1.
    assert times(read(osrm(sources=[2000, 30, 15]), stations=town([0, 20, 2000])))[2, 0] == 200


def test_osrm_says_how_far_it_moved_a_point(read):
    document = osrm([[70]], [90], [2000])
    assert times(read(document, stations=town([0, 120, 2000]))) == {(1, 2): 70}
    document["sources"][0]["distance"] = 90
    assert times(read(document, stations=town([0, 120, 2000]))) == {(0, 2): 70}


def test_a_point_midway_is_refused(read):
    with pytest.raises(InputError, match=r"could be s\d.* or s\d"):
        read(osrm([[70]], [60], [2000]), stations=town([0, 120, 2000]))


def test_a_depot_is_found_by_position_or_by_being_left_over(read):
    for depot in ((1, lat(0), -74), (1, None, None)):
        found = times(read(osrm(), stations=town([1000, 2000]), depots=(depot,)))
        assert (found[3, 0], found[1, 3]) == (100, 210)


def test_an_order_is_checked_against_the_distances(read):
    north_m = np.random.default_rng(0).permutation(12) * 500
    document = concise((np.abs(north_m[:, None] - north_m) / 5).tolist())
    found = read(document, stations=town(north_m[1:].tolist()), depots=((0, None, None),))
    assert "the depots and then the station list" in found.notes[0]
    assert times(found)[11, 0] == abs(north_m[0] - north_m[1]) / 5
    with pytest.raises(InputError, match="not in the order of the station list"):
        read(document, stations=town(sorted(north_m.tolist())))
    with pytest.raises(InputError, match="before or after"):
        read(concise(), stations=town([0, 1000]), depots=((0, None, None),))


@pytest.mark.parametrize(
    "document", [osrm(fallback_speed_cells=[[0, 1]]), verbose([[0, None, 200], *TIMES[1:]])]
)
def test_no_route_closes_one_direction(read, document):
    found = read(document)
    assert times(found) == PAIRS | {(0, 1): 86_400}
    assert "no route for 1 of 6 pairs" in found.notes[0]


def test_modes_go_by_file_name(read):
    slower = osrm((3 * np.array(TIMES)).tolist())
    found = read(osrm(), slower, modes={"m1.*": "ride"})
    assert (times(found), times(found, "ride_s")[1, 0]) == (PAIRS, 330)
    assert sum(found.counts.values()) == 18
    with pytest.raises(InputError, match="different times for the same pairs"):
        read(osrm(), slower)
    with pytest.raises(InputError, match="name of no router's matrix"):
        read(osrm(), modes={"bike.json": "ride"})


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"code": "TooBig", "message": "Too many table coordinates"}, "error message.*Too many table"),
        ({"error_code": 171, "error": "No suitable edges near location"}, "error message.*No suitable"),
        ({"code": "Ok", "distances": TIMES}, "no durations"),
        (osrm([[0, 1, 2], [1, 0], [1, 2, 0]]), "row 2 has 2 times"),
        (osrm([[0, "1", 2], *TIMES[1:]]), "row 1 has a time that is neither"),
        (osrm(TIMES[:2]), "lists 3 locations where its times are for 2"),
        (verbose([[0, 1], *TIMES[1:]]), "8 cells"),
        (osrm(sources=[9000, 9500, 9900]), "no pair of its locations"),
        (concise(TIMES[:2]), "2 x 3 times do not fit"),
        (concise([[5, 1, 2], *TIMES[1:]]), "sources are not its targets"),
    ],
)
def test_bad_responses_are_refused(read, document, message):
    with pytest.raises(InputError, match=message):
        read(document)
