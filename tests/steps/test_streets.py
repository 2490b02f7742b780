"""`[city] streets` in jobs. The town is a one-way ring of 1,000 m by 500 m, run anticlockwise at 25.5 km/h."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.steps.test_backtest import BACKTEST, CITY, computed, said
from tests.street_maps import at, mapped, osm
from tests.toys import TIDE, write_tide
from vssbatch.engine.init.drafting import draft_job
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.inputs.places.matrices import CLOSED_S
from vssbatch.models.streets.router import Router
from vssbatch.steps.city.street_routes import routed
from vssbatch.steps.city.travel import driving_times, driving_times_from, street_metres, usual_kmh
from vssbatch.steps.kit.products import Streets

RING = {"A": (0, 0), "B": (10, 0), "C": (10, 5), "D": (0, 5)}, {"ABCDA": "oneway=yes"}
STATIONS = {"007": (1, 0), "B": (3, 0), "C": (7, 5), "D": (2, 5)}
BLOCK_S = 360 / 25.5
NORTH = 5.0
"""Of the equator, in degrees, since a position of 0, 0 counts as none. A block is then 0.4% narrower."""


def position(point):
    lat, lon = at(point)[:, 0]
    return lat + NORTH, lon + NORTH


def rows_of(header, places, rest=""):
    return header + "".join("\n{},{},{}{}".format(name, *position(at), rest) for name, at in places.items())


def write_town(folder, spec=TIDE, stations=STATIONS):
    depot = "lat = {}, lon = {}".format(*position((0, 2)))
    spec = spec.replace("[city]", '[city]\nstreets = "town.osm"').replace("lat = 38.91, lon = -77.0", depot)
    job = write_tide(folder, spec)
    (folder / "town.osm").write_text(osm(*RING, origin=(NORTH, NORTH)))
    (folder / "stations.csv").write_text(rows_of("station_id,lat,lon,capacity", stations, ",10"))
    return job


def streets_of(job):
    return check(load_spec(job))[0].job.get(Streets)


def test_a_night_is_timed_and_drawn_along_the_streets(tmp_path):
    tables = computed(write_town(tmp_path))
    stops, paths = tables["route_stops"], tables["route_paths"]
    laps = tables["repositioning"]["driving_s"][0] / (30 * BLOCK_S)
    assert laps == pytest.approx(max(round(laps), 1), rel=0.01)
    legs = paths.group_by("stop", maintain_order=True)
    assert legs.first().select("lat", "lon").equals(stops.select("lat", "lon")[:-1])
    assert legs.last().select("lat", "lon").to_numpy() == pytest.approx(stops["lat", "lon"][1:].to_numpy())
    is_along = (pl.col("lat").diff().abs() < 1e-6) | (pl.col("lon").diff().abs() < 1e-6)
    assert paths.select(is_along.all()).item()
    assert tables["street_lines"]["rank"].to_list() == [1]
    assert tables["input_quality"].filter(source="streets").row(0)[1:] == ("kept", 1)
    assert "quickest way along the streets" in said(tables) and "OpenStreetMap" in said(tables)
    assert "times the straight line" not in said(tables)
    assert not (tmp_path / "results").exists()


def test_the_users_times_come_first_then_the_streets_then_the_estimate(tmp_path):
    spec = TIDE.replace("[city]", '[city]\ntravel_times = "times.csv"\ndrive_time_factor = 2')
    job = write_town(tmp_path, spec, STATIONS | {"D": (1, -10)})
    (tmp_path / "times.csv").write_text("from_station_id,to_station_id,drive_s\nB,C,5\n")
    (study,) = check(load_spec(job))
    streets = study.job.get(Streets)
    seconds = driving_times(streets, np.arange(4))
    expected = [5, 2 * 2 * BLOCK_S, 2 * 28 * BLOCK_S, 1300 * 3.6 / 20]
    assert seconds[[1, 0, 1, 0], [2, 1, 0, 3]] == pytest.approx(expected, rel=0.01)
    assert street_metres(streets, "ride")[1, 0] == pytest.approx(2800, rel=0.01)
    assert street_metres(streets, "walk")[[1, 3], 0] == pytest.approx([200, 1300], rel=0.01)
    away_s = driving_times_from(streets, np.array([position((0, 2))]).T)
    assert away_s[0, 0] == pytest.approx(2 * 3 * BLOCK_S, rel=0.01)
    notes = " ".join(note.text for note in study.job.notes)
    assert "1 place over 250 m from any connected street for driving: D" in notes
    assert "multiplied by 2. Where the map has no route, they drive 1.3 times" in notes


def test_stations_on_another_island_are_routed_among_themselves(tmp_path):
    job = write_town(tmp_path, stations={"007": (1, 0), "B": (3, 0), "C": (1, 10), "D": (6, 10)})
    nodes = {"A": (-30, 0), "B": (30, 0), "C": (-30, 10), "D": (30, 10)}
    (tmp_path / "town.osm").write_text(osm(nodes, {"AB": "", "CD": ""}, origin=(NORTH, NORTH)))
    (study,) = check(load_spec(job))
    assert street_metres(study.job.get(Streets), "walk")[2, [3, 0]] == pytest.approx([500, 1300], rel=0.01)
    assert any("2 places cut off from the others for walking" in note.text for note in study.job.notes)


def test_a_map_of_another_city_is_refused(tmp_path):
    job = write_town(tmp_path)
    (tmp_path / "town.osm").write_text(osm(*RING, origin=(48, 2)))
    with pytest.raises(InputError, match=r"city\.streets.*none of it is near any station"):
        check(load_spec(job))


def test_the_kilometres_of_daytime_trucks_follow_their_speed_on_the_map(tmp_path):
    streets = streets_of(write_town(tmp_path))
    no_route = pl.DataFrame({"origin": [0], "destination": [1], "drive_s": [CLOSED_S]})
    assert usual_kmh(streets) == pytest.approx(25.5, rel=0.01)
    assert usual_kmh(replace(streets, given=no_route)) == pytest.approx(25.5, rel=0.01)


def test_stored_routes_are_reused_and_only_new_places_are_routed(tmp_path, monkeypatch):
    places = at(*((0.5 * k, 0) for k in range(1, 18)))
    first = Streets(None, *places, 1.3, 20, mapped(tmp_path, *RING), store=str(tmp_path / "store"))
    moved = replace(first, lat=np.append(places[0, :0:-1], at((4, 5))[0]), lon=places[1, ::-1])
    fresh, asked, between = routed(replace(moved, store=""), "drive"), [], Router.between

    def counting(router, origins, destinations):
        asked.append((origins.shape[1], destinations.shape[1]))
        return between(router, origins, destinations)

    monkeypatch.setattr(Router, "between", counting)
    assert np.array_equal(routed(first, "drive"), routed(first, "drive"))
    assert np.array_equal(routed(moved, "drive"), fresh)
    routed(replace(first, lat=places[0, 1:4], lon=places[1, 1:4]), "drive")
    assert asked == [(17, 17), (1, 17), (17, 1)]
    (file,) = (tmp_path / "store").iterdir()
    file.write_bytes(file.read_bytes()[:-4] + b"oops")
    assert np.array_equal(routed(moved, "drive"), fresh)
    slower = replace(moved, map=mapped(tmp_path, RING[0], {"ABCDA": "oneway=yes maxspeed=15"}))
    assert routed(slower, "drive").seconds == pytest.approx(2 * fresh.seconds, abs=0.4)


def test_a_cluster_and_a_backtest_use_the_streets(tmp_path):
    trucks = "[reposition]\niteration_limit = 50\ndepot = { lat = 38.91, lon = -77.0 }\n"
    cluster = '[clusters]\nuse = 0\ngroups = [["007", "B", "D"]]\n'
    job = write_town(
        tmp_path, CITY + cluster + trucks + BACKTEST.replace("03-26", "03-21"), STATIONS | {"D": (1, -10)}
    )
    tables = computed(job)
    assert "quickest way along the streets" in said(tables) and "street for riding: D" in said(tables)
    assert street_metres(streets_of(job), "ride")[1] == pytest.approx([2800, 0, 1326], rel=0.01)


def test_design_and_commute_follow_the_citys_streets_without_its_stations(tmp_path):
    write_town(tmp_path)
    files = {
        "sites": rows_of("site_id,lat,lon", {"home": (3, 0), "work": (1, 0)}),
        "zones": rows_of("zone_id,lat,lon", {"west": (1, 0), "east": (9, 0)}),
        "ends": rows_of("site_id,lat,lon", {"west": (1, 0), "east": (9, 0)}),
        "flows": "origin_id,destination_id,trips\nwest,east,3\neast,west,5\n",
        "people": "commuter,origin,destination,earliest_departure,latest_arrival\na,home,work,7:00,8:00\n",
        "cars": "car_id,seats,place_id\nred,4,home\n",
    }
    for name, content in files.items():
        (tmp_path / f"{name}.csv").write_text(content)
    (tmp_path / "job.toml").write_text(
        '[city]\nstreets = "town.osm"\n'
        '[design]\ncandidates = "ends.csv"\nzones = "zones.csv"\ndemand = "flows.csv"\nstations = 2\n'
        'method = "greedy"\n[commute]\nplaces = "sites.csv"\ntrips = "people.csv"\ncars = "cars.csv"\nstep_s = 60\n'
    )
    tables = computed(tmp_path / "job.toml")
    assert tables["design"]["rides"][0] == pytest.approx(3)  # Westwards, 800 m on foot beat 2,200 m by bike.
    assert tables["commute"]["car_time_s"][0] == 60 * np.ceil(28 * BLOCK_S / 60)
    assert tables["street_lines"].height == 1


def test_init_takes_the_extract_before_a_layer_of_lines(tmp_path):
    write_town(tmp_path)
    (tmp_path / "roads.geojson").write_text('{"features": [{"geometry": {"type": "LineString"}}]}')
    assert 'streets = "town.osm"' in draft_job(tmp_path, tmp_path, "UTC").lines
    (tmp_path / "town.osm").unlink()
    assert 'streets = "roads.geojson"' in draft_job(tmp_path, tmp_path, "UTC").lines
