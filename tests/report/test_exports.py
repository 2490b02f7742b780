"""The files for drivers and for maps, on synthetic tables."""

import json
from xml.etree import ElementTree

import polars as pl
import pytest

from benchmarks.bench_report import stored_run
from tests.report.nights import CORNER, DEPOT, HILL, HOSTILE, NEW_TABLES, PARK, fallback, night
from vssbatch.report.exports.files import export_files

GPX = "{http://www.topografix.com/GPX/1/1}"
STOPS = [DEPOT, HILL, PARK, DEPOT]
ALONG_STREETS = [DEPOT, (38.905, -77.02), CORNER, HILL, PARK, DEPOT]


@pytest.fixture
def export(tmp_path):
    return lambda tables: dict(export_files(stored_run(tmp_path / "out", tables)))


def said(page, stop):
    return page.locator("li").nth(stop).locator(".time, h2, p").all_inner_texts()


def tags(element):
    return [each.tag.removeprefix(GPX) for each in element]


def points(root, tag):
    return [(float(each.get("lat")), float(each.get("lon"))) for each in root.iter(GPX + tag)]


def test_a_drivers_page_tells_the_night_on_a_phone_without_scripts(show, export):
    files = export(night() | fallback())
    page = show(files["driver-1.html"], phone=True, scripts=False)
    name, date, mark, start, changed = page.locator("header > *").all_inner_texts()
    assert (name, date) == ("North", "The shift that begins on Monday 4 March 2024.")
    assert mark.startswith("FALLBACK") and start == "Start at 23:30, with 2 bikes on board."
    assert changed.startswith("The count is of 22:50 on Monday 4 March 2024. Stations will have changed")
    assert said(page, 2) == [
        *("00:05", "Park", "Take a break of 30 minutes first."),
        *("Unload until the station has 8 bikes", "Expect 1 there, so unload 7 bikes."),
        "On board after: 0. Id P.",
    ]
    link = page.get_by_text("Navigate").nth(2)
    assert "destination=38.920000,-77.000000&" in link.get_attribute("href")
    assert link.bounding_box()["height"] >= 44
    assert "truck 0, and its spreadsheet is truck-0.csv" in page.inner_text("footer")
    assert "no station to serve" in files["driver-3.html"]


def test_only_a_stations_last_visit_goes_by_what_is_left(show, export):
    files = export(night())
    first, last = (said(show(files[f"driver-{number}.html"]), 1)[2:4] for number in (1, 2))
    assert first == ["Load 5 bikes", "That should leave 4 there, for a later visit."]
    assert last == ["Wait 3 minutes for another truck first.", "Load until the station has 3 bikes"]


def test_hostile_and_long_names_stay_text_and_within_the_screen(show, export):
    name = HOSTILE + "W" * 80
    files = export(night(hill=name, north=name))
    page = show(files["driver-1.html"], phone=True)
    assert page.text_content("h1") == page.locator("h2").nth(1).text_content() == name
    assert page.locator("script").count() == 0
    assert ElementTree.fromstring(files["driver-1.gpx"]).findtext(f"{GPX}rte/{GPX}name") == name.replace(
        "\x0b", " "
    )
    assert json.loads(files["routes.geojson"])["features"][0]["properties"]["truck_name"] == name


def test_gpx_has_the_stops_and_a_track_along_the_streets_in_the_schemas_order(export):
    root = ElementTree.fromstring(export(night() | fallback())["driver-1.gpx"])
    assert (root.tag, root.attrib) == (f"{GPX}gpx", {"version": "1.1", "creator": "vssbatch"})
    assert tags(root) == ["metadata", *["wpt"] * 4, "rte", "trk"]
    assert (tags(root[-2]), tags(root[-1])) == (["name", *["rtept"] * 4], ["name", "trkseg"])
    assert (points(root, "wpt"), points(root, "rtept"), points(root, "trkpt")) == (
        STOPS,
        STOPS,
        ALONG_STREETS,
    )
    assert [each.text for each in root[3]] == [
        "2. Park",
        "00:05. Take a break of 30 minutes. Unload 7 bikes. Unload until the station has 8 bikes.",
    ]
    assert root[0][1].text.startswith("FALLBACK")


def test_the_newer_tables_bend_the_lines_and_change_nothing_else_that_programs_read(export):
    new, old = export(night()), export(night(without=NEW_TABLES))
    assert new.keys() == old.keys() and new["truck-0.csv"] == old["truck-0.csv"]
    assert new["truck-0.csv"].splitlines()[::3] == [
        "stop,station_id,name,arrive,wait_minutes,load,unload,on_board,lat,lon",
        "2,P,Park,0:35,0,0,7,0,38.92,-77.0",
    ]
    for files, line, name in ((new, ALONG_STREETS, "North"), (old, STOPS, "Truck 1")):
        features = json.loads(files["routes.geojson"])["features"]
        assert [each["geometry"]["type"] for each in features[:6]] == [
            "LineString",
            *["Point"] * 4,
            "LineString",
        ]
        assert features[0]["geometry"]["coordinates"] == [[lon, lat] for lat, lon in line]
        assert (
            features[0]["properties"].items()
            >= {"truck": 0, "stops": 4, "bikes": 5, "truck_name": name}.items()
        )
    assert "<trk>" not in old["driver-1.gpx"]


def test_without_a_start_times_count_from_it_and_without_positions_there_is_no_link(show, export):
    tables = night(without=NEW_TABLES)
    at_depot = {name: pl.when("depot_store").then(name) for name in ("lat", "lon")}
    files = export(tables | {"route_stops": tables["route_stops"].with_columns(**at_depot)})
    assert "have no position and are left out: 1, 2." in files["driver-1.gpx"]
    assert json.loads(files["routes.geojson"])["features"][0]["geometry"] is None
    nowhere = dict.fromkeys(("lat", "lon"), pl.lit(None, pl.Float64))
    files = export(tables | {"route_stops": tables["route_stops"].with_columns(**nowhere)})
    assert not any(name.endswith(".gpx") for name in files)
    page = show(files["driver-1.html"], phone=True)
    assert said(page, 2)[:3] == ["+0:35", "Park", "Unload 7 bikes"] and page.locator("a").count() == 0
    assert "from the start of the shift" in page.inner_text("header")
