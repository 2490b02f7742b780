import pytest

from vssbatch.inputs.places.geometry import read_sites
from vssbatch.inputs.places.zones import read_zones
from vssbatch.inputs.stations.counts import checked_capacities
from vssbatch.inputs.stations.positions import checked_positions
from vssbatch.inputs.stations.station_list import read_stations


def town(lat, lon, size=8):
    return [(round(lat + 0.004 * k, 4), round(lon + 0.003 * (k % 3), 4)) for k in range(size)]


@pytest.fixture
def checked(write):
    def checked(points, zone="America/New_York"):
        rows = "".join(f"{k},Stop {k},{lat},{lon},9\n" for k, (lat, lon) in enumerate(points))
        read = checked_positions(read_stations(write("station_id,name,lat,lon,capacity\n" + rows)), zone)
        return read.frame.select("lat", "lon").rows(), " ".join(read.notes)

    return checked


@pytest.mark.parametrize("signs", [(1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("wrong", [1, 3, 4, 7, 8])
def test_wrong_signs_are_put_right_however_many(checked, signs, wrong):
    right = town(40.7, -74)
    points, notes = checked([(lat * signs[0], lon * signs[1]) for lat, lon in right[:wrong]] + right[wrong:])
    assert points == right
    assert "put right: 0 (Stop 0)" in notes and "from the rest" not in notes


@pytest.mark.parametrize("stray", [(41.7, -74.0), (40.7, -7.4), (1.0, 1.0), (40.7, 0.0)])
def test_a_lone_station_is_named_and_stays(checked, stray):
    points, notes = checked([*town(40.7, -74), stray])
    assert points[-1] == stray and "from the rest: 8 (Stop 8)." in notes


def test_several_towns_and_a_station_with_no_position_are_no_fault(checked):
    assert checked([*town(40.7, -74), *town(42.4, -71, 3), *town(34, -118, 4), ("", "")])[1] == ""


def test_a_lost_minus_near_greenwich_is_only_named(checked):
    points, notes = checked([*town(51.5, -0.12), (51.51, 0.118)], "Europe/London")
    assert points[-1] == (51.51, 0.118) and "other sign of lat or lon: 8 (Stop 8)." in notes


@pytest.mark.parametrize("read", [read_sites, read_zones])
def test_sites_and_zones_are_judged_alike(write, read):
    points = [(40.71, 74.0), (-74.0, 40.72), (0, 0), *town(40.7, -74)]
    found = read(write("id,lat,lon\n" + "".join(f"p{k:02},{a},{b}\n" for k, (a, b) in enumerate(points))))
    assert found.frame.select("lat", "lon").rows()[:3] == [(40.71, -74), (40.72, -74), (0, 0)]
    assert len(found.notes) == 3 and "from the rest: p02." in found.notes[-1]


def test_a_capacity_that_dwarfs_the_others_is_named(write):
    listed = read_stations(write("station_id,name,capacity\na,Ash,9999\nb,Box,20\nc,Fir,120\nd,Elm,15\n"))
    assert "usual docks: a (Ash)." in checked_capacities(listed).notes[-1]


def test_real_lists_raise_no_alarm(data):
    lists = [*data.glob("gbfs/*/station_information.json"), *data.glob("cities/*/stations.csv")]
    assert len(lists) > 15
    for path in lists:
        listed = read_stations([str(path)], needs_capacity=False)
        assert checked_capacities(checked_positions(listed, "UTC")).notes == listed.notes, path
