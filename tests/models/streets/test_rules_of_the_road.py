"""Each rule on a map of two blocks, from the middle of WA to the middle of BE. By way of AB that is 300 m.

    C---D
    |   |      The way round by C and D is 900 m.
W---A---B---E
"""

import numpy as np
import pytest

from tests.street_maps import BLOCK, at, mapped
from vssbatch.models.streets.router import Router
from vssbatch.models.streets.street_map import MODES

NODES = {"W": (-1, 0), "A": (0, 0), "M": (1, 0), "B": (2, 0), "E": (3, 0), "C": (0, 3), "D": (2, 3)}
WAYS = dict.fromkeys(("WA", "AMB", "BE", "ACDB"), "")
ENDS = at((-0.5, 0), (2.5, 0))
S, L = 300, 900


def there_and_back(streets, ends=ENDS):
    """Metres for a van, a cyclist and a walker."""
    found = [Router(streets, mode).between(ends, ends).metres.round() for mode in MODES]
    return [each[0, 1] for each in found], [each[1, 0] for each in found]


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ("", [S, S, S], [S, S, S]),
        ("oneway=yes", [S, S, S], [L, L, S]),
        ("oneway=-1", [L, L, S], [S, S, S]),
        ("junction=roundabout", [S, S, S], [L, L, S]),
        ("junction=roundabout oneway=no", [S, S, S], [S, S, S]),
        ("highway=motorway", [S, L, L], [L, L, L]),
        ("highway=motorway access=yes", [S, L, L], [L, L, L]),
        ("highway=trunk motorroad=yes", [S, L, L], [S, L, L]),
        ("oneway=yes oneway:bicycle=no", [S, S, S], [L, S, S]),
        ("oneway=yes cycleway=opposite_lane", [S, S, S], [L, S, S]),
        ("oneway=yes cycleway:left=lane cycleway:left:oneway=-1", [S, S, S], [L, S, S]),
        ("oneway=yes cycleway:left=lane", [S, S, S], [L, L, S]),
        ("oneway:bicycle=yes", [S, S, S], [S, L, S]),
        ("oneway=reversible", [L, L, S], [L, L, S]),
        ("oneway=alternating", [S, S, S], [S, S, S]),
        ("motor_vehicle:backward=no", [S, S, S], [L, S, S]),
    ],
)
def test_directions(tmp_path, tags, there, back):
    assert there_and_back(mapped(tmp_path, NODES, WAYS | {"AMB": tags})) == (there, back)


@pytest.mark.parametrize(
    ("tags", "metres"),
    [
        ("access=no", [L, L, L]),
        ("access=private foot=yes bicycle=no", [L, L, S]),
        ("vehicle=no", [L, L, S]),
        ("vehicle=no bicycle=yes", [L, S, S]),
        ("motor_vehicle=no", [L, S, S]),
        ("motor_vehicle=no motorcar=yes", [S, S, S]),
        ("goods=no", [L, S, S]),
        ("hgv=no", [S, S, S]),
        ("foot=no", [S, S, L]),
        ("motor_vehicle=destination", [L, S, S]),
        ("access=delivery", [L, L, L]),
        ("highway=cycleway", [L, S, S]),
        ("highway=footway access=yes", [L, S, S]),  # Pushing 200 m beats riding 800 m.
        ("highway=footway bicycle=no", [L, L, S]),
        ("highway=steps", [L, L, S]),
        ("highway=construction", [L, L, L]),
        ("maxspeed=5", [L, S, S]),
        ("highway=service service=parking_aisle", [L, S, S]),
    ],
)
def test_access(tmp_path, tags, metres):
    assert there_and_back(mapped(tmp_path, NODES, WAYS | {"AMB": tags})) == (metres, metres)


@pytest.mark.parametrize("tags", ["access=destination", "highway=service"])
def test_a_street_for_local_traffic_is_open_to_those_who_stop_in_it(tmp_path, tags):
    streets = mapped(tmp_path, NODES, WAYS | {"AMB": tags})
    assert there_and_back(streets, at((-0.5, 0), (1.5, 0))) == ([200] * 3, [200] * 3)


def test_a_service_road_is_taken_where_there_is_no_other_way_but_a_fire_lane_is_not(tmp_path):
    ways = {"WA": "", "AMB": "highway=service", "BE": ""}
    assert there_and_back(mapped(tmp_path, NODES, ways))[0] == [S, S, S]
    streets = mapped(tmp_path, NODES, ways | {"AMB": "highway=service service=emergency_access"})
    assert (streets.kmh[1] > 0).tolist() == [[False, False], [True, True], [True, True]]


@pytest.mark.parametrize(
    ("tags", "metres"),
    [
        ("barrier=bollard", [L, S, S]),
        ("barrier=bollard motor_vehicle=yes", [S, S, S]),
        ("barrier=yes access=yes", [S, S, S]),
        ("barrier=stile access=yes", [L, L, S]),
        ("barrier=gate", [S, S, S]),
        ("barrier=gate locked=yes", [L, L, L]),
        ("barrier=gate access=private foot=yes", [L, L, S]),
        ("barrier=stile", [L, L, S]),
    ],
)
def test_barriers(tmp_path, tags, metres):
    assert there_and_back(mapped(tmp_path, NODES, WAYS, {"M": tags})) == (metres, metres)


@pytest.mark.parametrize(
    ("path", "tags", "there"),
    [
        ("WA A AMB", "restriction=no_straight_on", [L, L, S]),
        ("WA A ACDB", "restriction=only_left_turn", [L, L, S]),
        ("WA A ACDB", "restriction=no_left_turn", [S, S, S]),
        ("WA A AMB", "restriction=no_straight_on except=psv;bicycle", [L, S, S]),
        ("WA A AMB", "restriction:vehicle=no_straight_on except=bicycle", [L, S, S]),
        ("WA A AMB", "restriction=no_entry except=bus,~bicycle", [L, S, S]),
        ("WA A AMB", "restriction:foot=no_straight_on", [S, S, L]),
        ("WA A AMB", "restriction:bicycle=no_straight_on", [S, L, S]),
        ("WA A AMB", "type=restriction:motorcar restriction=no_straight_on", [L, S, S]),
        ("WA A AMB", "restriction:hgv=no_straight_on", [S, S, S]),
        ("WA A AMB", "restriction:conditional=no_straight_on~@~(07:00-09:00)", [S, S, S]),
        ("WA AMB BE", "restriction=no_straight_on", [L, 700, S]),  # A cyclist turns round at B and at A.
        ("WA ACDB BE", "restriction=only_left_turn", [L, L, S]),
        ("ACDB AMB BE", "restriction=no_straight_on", [S, S, S]),
        ("WA A XY", "restriction=only_left_turn", [S, S, S]),
    ],
)
def test_turn_restrictions(tmp_path, path, tags, there):
    assert there_and_back(mapped(tmp_path, NODES, WAYS, restrictions=[(path, tags)])) == (there, [S] * 3)


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ("", 25.5),
        ("maxspeed=50", 42.5),
        ("maxspeed=25~mph", 34.2),
        ("maxspeed=DE:urban", 25.5),
        ("highway=trunk maxspeed=DE:urban", 42.5),
        ("highway=primary maxspeed=DE:zone30", 25.5),
        ("highway=primary maxspeed=FR:zone:20", 17),
        ("highway=primary maxspeed=GB:zone20", 27.36),
        ("maxspeed=DE:living_street", 5.95),
        ("maxspeed=130", 90),
    ],
)
def test_a_van_drives_a_little_below_the_limit(tmp_path, tags, kmh):
    found = Router(mapped(tmp_path, NODES, {"WAMBE": tags}), "drive").between(ENDS, ENDS)
    assert found.seconds[0, 1] == pytest.approx(300 * 3.6 / kmh, abs=0.15)


def test_time_is_lost_at_junctions_turns_and_signals(tmp_path):
    signal = {"M": "highway=traffic_signals traffic_signals:direction=forward"}
    places = at((-0.5, 0), (2.5, 0), (0, 1))
    seconds = Router(mapped(tmp_path, NODES, WAYS, signal), "drive").between(places, places).seconds
    block_s = 360 / 25.5
    expected = [3 * block_s + 2 + 8 + 2, 3 * block_s + 2 + 2, 1.5 * block_s + 2 + 6]
    assert seconds[[0, 1, 0], [1, 0, 2]] == pytest.approx(expected, abs=0.2)
    main = mapped(tmp_path, NODES, dict.fromkeys(WAYS, "highway=primary maxspeed=30"), signal)
    assert Router(main, "drive").between(ENDS, ENDS).seconds[0, 1] == pytest.approx(3 * block_s + 6, abs=0.2)


def test_places_join_the_nearest_point_of_a_street_and_go_round_if_it_is_one_way(tmp_path):
    router = Router(mapped(tmp_path, NODES, WAYS | {"AMB": "oneway=yes"}), "drive", detour=1.5)
    places = at((0.6, -0.2), (1.4, 0))
    assert router.between(places, places).metres.round().tolist() == [[0, 30 + 80], [920 + 30, 0]]
    there, back = router.paths(places, places[:, ::-1])
    assert there == pytest.approx(at((0.6, -0.2), (0.6, 0), (1, 0), (1.4, 0)).T, abs=1e-6)
    round_the_block = at((1.4, 0), (2, 0), (2, 3), (0, 3), (0, 0), (0.6, 0), (0.6, -0.2))
    assert back == pytest.approx(round_the_block.T, abs=1e-6)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("east", "metres"), [(0, 100), (0.03, 103), (0.1, 890)])
def test_a_place_at_a_corner_is_left_by_any_of_its_streets(tmp_path, order, east, metres):
    """Further into the one-way street, the way to AC is round the block."""
    ways = dict(list((WAYS | {"AMB": "oneway=yes"}).items())[::order])
    router, places = Router(mapped(tmp_path, NODES, ways), "drive", detour=1), at((east, 0), (0, 1))
    assert router.between(places, places).metres[0, 1] == pytest.approx(metres, abs=0.2)
    (path,) = router.paths(places[:, :1], places[:, 1:])
    assert np.abs(np.diff(path, axis=0)).sum() / BLOCK * 100 == pytest.approx(metres, abs=0.2)


def test_a_scrap_of_street_or_a_tunnel_is_no_place_to_stop_and_far_off_there_is_no_route(tmp_path):
    nodes = NODES | {"X": (-1, -0.5), "Y": (0, -0.5)}
    router = Router(mapped(tmp_path, nodes, WAYS | {"XY": "", "AMB": "tunnel=yes"}), "walk")
    places = at((-0.5, -0.5), (0.7, 0.1), (9, 0), (np.nan, np.nan))
    assert router.snap(places).gap_m == pytest.approx([50, 70, np.nan, np.nan], abs=0.1, nan_ok=True)
    assert np.isnan(router.between(places, places).metres[0]).tolist() == [False, False, True, True]
    assert [path is None for path in router.paths(places[:, [0, 0]], places[:, 1:3])] == [False, True]


def test_a_mode_with_no_street_has_no_routes(tmp_path):
    router = Router(mapped(tmp_path, NODES, {"WAMBE": "highway=footway"}), "drive")
    assert np.isnan(router.between(ENDS, ENDS).metres).all()
