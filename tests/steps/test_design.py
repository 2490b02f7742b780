import json
from pathlib import Path

import polars as pl
import pytest

from benchmarks.jobs import with_real_data
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.results.exports import export_files, feature, geojson

JOBS = Path(__file__).parents[2] / "jobs"


def box(name, west, east):
    return feature(
        "Polygon", [[[west, 44.9], [east, 44.9], [east, 45.1], [west, 45.1], [west, 44.9]]], {"NAME": name}
    )


@pytest.fixture
def town(tmp_path):
    (tmp_path / "halves.geojson").write_text(geojson([box("Left", 6.9, 7.04), box("Right", 7.04, 7.2)]))
    (tmp_path / "existing.csv").write_text("station_id,name,lat,lon\nharbour,=1+1,44.99146,7.11959\n")
    files = {"gtfs": "gtfs/*.txt", "candidates": "sites.csv", "zones": "zones.csv", "demand": "demand.csv"}
    keys = {
        "districts": tmp_path / "halves.geojson",
        "existing": tmp_path / "existing.csv",
        "stations": 5,
        "min_per_district": 2,
    }
    return {"output": tmp_path, "design": {key: JOBS / "town" / name for key, name in files.items()} | keys}


def test_an_expansion_from_files_to_geojson(run, town):
    done = run({"design.objective": "time"}, town)
    sites, row = done.table("design_sites"), done.table("design").row(0, named=True)
    assert sites.filter("existing").select("site_id", "built").rows() == [("harbour", True)]
    assert sorted(done.table("design_districts")["stations"]) == [2, 3]
    assert sites["rides"].sum() == pytest.approx(row["rides"]) == done.table("design_flows")["rides"].sum()
    for table in ("design_zones", "design_districts"):
        saved = done.table(table).select(
            (pl.col(f"trips_{way}") * pl.col(f"saved_{way}_s")).sum() for way in ("in", "out")
        )
        assert saved.row(0) == pytest.approx([80 * row["saved_s"]] * 2)
    exact = run({"design.objective": "time", "design.method": "exact", "design.max_docks": 100}, town)
    assert exact.table("design")["saved_s"][0] == pytest.approx(row["saved_s"], rel=1e-3)
    points = json.loads(dict(export_files(done))["sites.geojson"])["features"]
    assert (
        points[0]["geometry"]["coordinates"] == [7.11959, 44.99146]
        and points[0]["properties"]["name"] == "=1+1"
    )


def test_more_budget_buys_more_rides_and_dear_spaces_fewer(run, tmp_path):
    rows = run({"output": tmp_path, "sweep.design.budget": [0, 50, 100]}, JOBS / "design-budget.toml").table(
        "design"
    )
    bikes, cars = rows["rides"].to_numpy().reshape(2, 3)
    assert 0 == bikes[0] < bikes[1] < bikes[2] and 0 == cars[0] < cars[1] < cars[2] < bikes[2]
    assert (rows["cost"] <= pl.Series([0, 50, 100] * 2)).all()


def test_washington_is_read_as_published(run, data, tmp_path):
    done = run({"design.time_limit_s": 0}, with_real_data("washington-design", tmp_path, data))
    sites = done.table("design_sites")
    assert (sites.height, sites["built"].sum()) == (455, 100)
    assert done.table("design_districts").drop_nulls("district")["stations"].to_numpy().min() >= 5
    assert done.table("input_quality").filter(source="demand")["rows"].sum() == 180_324


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"stations": 11}, "11 stations cannot be built on 10 sites"),
        ({"stations": 3}, "take 4, which is more than 3"),
        ({"min_per_district": 5}, "Left has only 4 sites"),
        ({"spacing_m": 9000}, "only about . stations fit in Left"),
        ({"budget": 5}, 'only method = "exact"'),
        ({"budget": 5, "method": "exact"}, "cost 25 alone"),
        ({"hours": ["02:00", "03:00"]}, "nothing departs"),
        ({"streets": JOBS / "town" / "zones.csv"}, "zones.csv is not GeoJSON"),
        ({"demand": JOBS / "town" / "zones.csv"}, "no column for origin_id"),
        ({"draw": {"sites": 2}, "candidates_at_stops": True}, "design.draw.sites.*cannot be 2"),
        ({"min_trips": 100}, "no two zones have trips"),
    ],
)
def test_what_cannot_be_done_is_explained_before_any_search(town, overrides, message):
    with pytest.raises(InputError, match=message):
        check(load_spec(town, {f"design.{key}": value for key, value in overrides.items()}))


def test_projected_coordinates_are_refused(town, tmp_path):
    (tmp_path / "halves.geojson").write_text(geojson([box("Left", 390_000, 400_000)]))
    with pytest.raises(InputError, match=r"halves.geojson, feature 1: .* WGS 84"):
        check(load_spec(town))


def test_a_candidate_is_an_existing_station_only_at_the_same_place(town, tmp_path):
    (tmp_path / "existing.csv").write_text("station_id,lat,lon\nhill,45.0095,6.986\nlake,45,7.1\n")
    (study,) = check(load_spec(town))
    ids = study.steps[-1].places.sites["site_id"].to_list()
    assert ids[:2] == ["hill", "lake"] and "candidate:lake" in ids and len(set(ids)) == len(ids) == 11
