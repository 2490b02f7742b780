"""Street files: their formats, what is counted, and what is refused."""

import bz2
import gzip
import json
import re

import numpy as np
import osmium
import pytest

from tests.street_maps import BLOCK, at, osm
from vssbatch.errors import InputError
from vssbatch.inputs.places.streets import read_streets
from vssbatch.models.streets.router import Router
from vssbatch.models.streets.street_map import StreetMap

NODES = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (3, 0)}
WAYS = {"AB": "", "BC?D": "", "A?": "", "AC": "highway=proposed", "AD": "access=no"}
TURNS = [("AB B BC?D", "restriction=no_left_turn"), ("AB D AD", "restriction=no_left_turn"), ("AB B AB", "")]
TEXT = osm(NODES, WAYS, restrictions=TURNS).encode()


def read(folder, *contents):
    for k, content in enumerate(contents):
        (folder / f"download{k}").write_bytes(content)
    return read_streets([str(folder / f"download{k}") for k in range(len(contents))])


@pytest.fixture
def pbf(tmp_path):
    (tmp_path / "a.osm").write_bytes(TEXT)
    with osmium.SimpleWriter(tmp_path / "a.osm.pbf") as writer:
        osmium.apply(tmp_path / "a.osm", writer)
    return (tmp_path / "a.osm.pbf").read_bytes()


def test_every_format_gives_the_same_map_and_every_way_is_counted(tmp_path, pbf):
    rows = TEXT.splitlines()
    nodes_last = b"\n".join([*rows[:2], *rows[6:-1], *rows[5:1:-1], rows[-1]])
    for content in (TEXT, pbf, gzip.compress(TEXT), bz2.compress(TEXT), nodes_last):
        lines = read(tmp_path, content)
        assert lines.counts == {"kept": 2, "missing_nodes": 1, "not_a_street": 1, "no_access": 1}
        assert lines.turn_counts == {"kept": 1, "not_connected": 1, "not_binding": 1}
        assert lines.arrays()["lon"] == pytest.approx(BLOCK * np.array([0, 1, 1, 2]), abs=1e-7)


def test_neighbouring_extracts_join(tmp_path):
    west, east = osm(NODES, {"AB": ""}), osm(NODES, {"AB": "", "BC": ""})
    lines = read(tmp_path, west.encode(), east.encode())
    assert (lines.counts, lines.arrays()["node"].tolist()) == ({"kept": 2, "repeated": 1}, [0, 1, 1, 2])


def test_a_way_that_two_extracts_cut_is_joined_and_kept_once(tmp_path):
    west, east = (osm({name: NODES[name] for name in part}, {"ABCD": ""}).encode() for part in ("AB", "CD"))
    for other in (east, osm(NODES, {"ABCD": ""}).encode()):
        lines = read(tmp_path, west, other)
        assert (lines.counts, lines.arrays()["node"].tolist()) == ({"kept": 1, "repeated": 1}, [0, 1, 2, 3])


def test_nodes_drawn_in_an_editor_and_positions_within_ways_are_read(tmp_path):
    text = osm(NODES, {"AB": "", "BCD": ""})
    drawn = re.sub(r'(id|ref)="(67|68)"', r'\1="-\2"', text)
    within = re.sub(r"<node.*\n", "", text)
    for node, position in re.findall(r'<node id="(\d+)"(.*?)>', text):
        within = within.replace(f'ref="{node}"', f'ref="{node}"{position}')
    for content in (drawn, within):
        lon = read(tmp_path, content.encode()).arrays()["lon"]
        assert lon == pytest.approx(BLOCK * np.array([0, 1, 1, 2, 3]), abs=1e-7)


def test_a_layers_columns_are_read_as_they_are_meant(tmp_path):
    properties = [
        {"bridge": "", "tunnel": False, "highway": None},
        {"bridge": 0, "tunnel": "T"},
        {"fclass": "primary", "oneway": "F", "maxspeed": 0, "bridge": "F", "tunnel": "F"},
        {"fclass": "primary", "oneway": "T"},
        {"fclass": "track_grade2", "oneway": "B"},
        {"highway": "platform"},
    ]
    line = {"type": "LineString", "coordinates": [[0, 0], [0, 0.001]]}
    features = [{"properties": about, "geometry": line} for about in properties]
    found = read(tmp_path, json.dumps({"features": features}).encode())
    assert found.counts == {"kept": 5, "not_a_street": 1}
    assert [way.can_stop for way in found.ways] == [True, False, True, True, True]
    assert [way.kmh[:2] for way in found.ways[2:]] == [(42.5, 0), (0, 42.5), (0, 0)]


def test_what_is_no_map_is_refused_by_name(tmp_path, pbf):
    for content, cause in [
        (pbf[:-20], "is a damaged OpenStreetMap file"),
        (TEXT[:-40], "is a damaged OpenStreetMap file"),
        (TEXT.replace(b'lat="0.0000000"', b'lat="north"'), "is a damaged OpenStreetMap file"),
        (b"", "is not GeoJSON, nor an OpenStreetMap extract"),
        (b"<html>Too many requests</html>", "is not GeoJSON, nor an OpenStreetMap extract"),
        (osm(NODES, {}).encode(), "holds no usable street"),
        (osm({}, {"AB": ""}).encode(), r"holds no usable street \(1 missing_nodes"),
    ]:
        with pytest.raises(InputError, match=f"download0 {cause}"):
            read(tmp_path, content)


def test_geojson_lines_meet_at_shared_vertices_and_follow_their_properties(tmp_path):
    """A square of 200 m whose south side is one-way, and a bridge that crosses it without meeting."""
    lines = [
        ([(0, 0), (2, 0)], {"ONEWAY": True, "maxspeed": 20.0, "highway": "Local"}),
        ([(2, 0), (2, 2), (0, 2), (0, 0)], None),
        ([(1, -1), (1, 1)], {"oneway": None}),
    ]
    features = [
        {"properties": about, "geometry": {"type": "LineString", "coordinates": at(*points)[::-1].T.tolist()}}
        for points, about in lines
    ]
    found = read(tmp_path, json.dumps({"features": [*features, {"geometry": None}]}).encode())
    assert found.counts == {"kept": 3, "other_geometry": 1}
    router, places = Router(StreetMap(**found.arrays()), "drive", plain_kmh=36), at((0.5, 0), (1.5, 0))
    seconds, metres = router.between(places, places)
    assert metres.round().tolist() == [[0, 100], [700, 0]]
    assert (seconds[0, 1], seconds[1, 0]) == pytest.approx((360 / 17, 360 / 17 + 60), abs=0.2)
