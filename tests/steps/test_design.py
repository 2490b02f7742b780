import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.jobs import with_real_data
from tests.steps.test_backtest import computed, said
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.report.exports.files import export_files
from vssbatch.report.exports.geojson import feature, geojson
from vssbatch.report.page import render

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
    assert 'do not predict use: for that, set objective = "trips"' in " ".join(done.table("notes")["text"])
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
        ({"objective": "trips", "method": "exact"}, "takes neither"),
        ({"new_stations": 2}, "not both"),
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


@pytest.fixture
def grid(tmp_path):
    """A synthetic LODES city of 6 by 6 blocks, 555 m apart, in two tracts. Every block has a site, and every other
    one a station with trips. Block k has k + 1 residents, who all work in block 7."""
    block = np.arange(36)
    at = pl.DataFrame({"lat": 45 + 0.005 * (block // 6), "lon": 7.0225 + 0.007 * (block % 6)})
    ids = pl.Series([f"b{k}" for k in block])
    at.select(tabblk2020=ids, trct=block // 18, blklatdd="lat", blklondd="lon").write_csv(
        tmp_path / "xwalk.csv"
    )
    pl.DataFrame({"w_geocode": "b7", "h_geocode": ids, "S000": block + 1}).write_csv(tmp_path / "od.csv")
    at.with_columns(site_id=ids).write_csv(tmp_path / "sites.csv")
    beyond = pl.DataFrame({"lat": [45.2], "lon": [7.0], "station_id": ["far"]})
    stations = pl.concat([at.with_columns(station_id=ids)[::2], beyond]).with_columns(capacity=20)
    stations.write_csv(tmp_path / "stations.csv")
    rng, names = np.random.default_rng(1), stations["station_id"].to_list()
    trips = [
        f"2024-05-0{day} {hour:02}:{k % 60:02}:00,2024-05-0{day} {hour + 1:02}:00:00,{start},{end}"
        for day in (6, 7)
        for k, hour in enumerate(rng.integers(6, 22, 300))
        for start, end in [rng.choice(names, 2, replace=False)]
    ]
    (tmp_path / "trips.csv").write_text(
        "\n".join(["started_at,ended_at,start_station_id,end_station_id", *trips])
    )
    (tmp_path / "halves.geojson").write_text(geojson([box("Left", 6.9, 7.04), box("Right", 7.04, 7.2)]))
    files = {"zones": "xwalk.csv", "demand": "od.csv", "candidates": "sites.csv", "existing": "stations.csv"}
    design = {key: tmp_path / name for key, name in (files | {"districts": "halves.geojson"}).items()}
    return {
        "output": tmp_path,
        "design": design | {"objective": "trips", "new_stations": 3, "iteration_limit": 80},
    }


def test_without_a_history_figures_are_relative_and_coverage_is_counted_by_block(grid):
    tables = computed(grid, {"design.assumed_trips_per_day": 10})
    demand, coverage = tables["site_demand"], tables["design_coverage"]
    assert demand["relative"].all() and "relative" in said(tables) and "design_accuracy" not in tables
    assert demand["trips_per_day"].mean() == pytest.approx(10) and demand["trips_per_day_low"].is_null().all()
    new = demand.drop_nulls("rank")
    assert demand.height == 21 and new["rank"].to_list() == [1, 2, 3] and new["site_id"][0] == "b7"
    assert (new["docks"] > 0).all() and (new["new_trips_per_day"] <= new["trips_per_day"]).all()
    assert coverage.select("residents", "residents_before", "jobs_before", "jobs_after").rows() == [
        (306, 204, 0, 666),
        (360, 120, 0, 0),
    ]
    assert coverage["residents_after"].sum() == 324 + sum(int(site[1:]) + 1 for site in new["site_id"])


def test_a_sweep_is_compared_by_its_trips(run, grid):
    page = render(run({"sweep.design.new_stations": [1, 2], "design.method": "greedy"}, grid))
    assert "Relative trips" in page and "Potential rides" not in page


def test_a_least_coverage_is_met_or_refused(grid):
    def least(tables):
        return tables["design_coverage"].select(pl.col("residents_after") / pl.col("residents")).min().item()

    assert least(computed(grid)) < 0.6 <= least(computed(grid, {"design.min_coverage": 0.6}))
    with pytest.raises(InputError, match=r"min_coverage.*no design of 22 stations"):
        check(load_spec(grid, {"design.min_coverage": 0.7}))
    sites = grid["design"]["candidates"]
    pl.read_csv(sites).filter(pl.col("site_id") != "b35").write_csv(sites)
    with pytest.raises(InputError, match=r"only 90.0% of the residents of Right"):
        check(load_spec(grid, {"design.min_coverage": 0.95}))


def test_with_a_history_use_is_fitted_and_reported(run, grid, tmp_path):
    city = {"timezone": "UTC", "stations": tmp_path / "stations.csv", "trips": tmp_path / "trips.csv"}
    done = run({}, grid | {"city": city})
    demand = done.table("site_demand")
    assert not demand["relative"].any() and (demand["trips_per_day_low"] < demand["trips_per_day_high"]).all()
    assert done.table("design_accuracy").select("model", "stations").rows() == [
        ("fitted", 18),
        ("three_nearest", 18),
    ]
    trips = pl.read_csv(city["trips"]).filter(
        pl.col("start_station_id") != "far", pl.col("end_station_id") != "far"
    )
    before = computed(grid | {"city": city}, {"design.new_stations": 0})["site_demand"]
    assert before["trips_per_day"].sum() == pytest.approx(trips.height / 2, rel=0.01)
    assert "Rentals a day" in (page := render(done)) and "The three nearest" in page
    points = json.loads(dict(export_files(done))["sites.geojson"])["features"]
    assert sum(point["properties"]["suggested_docks"] or 0 for point in points) == demand["docks"].sum() > 0
    trips.filter(pl.col("start_station_id").is_in(["b0", "b6", "b12"])).write_csv(city["trips"])
    with pytest.raises(InputError, match=r"city.trips.*only 3 stations with trips lie among the zones"):
        check(load_spec(grid | {"city": city}))
