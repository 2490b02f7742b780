"""`[reposition]` through whole jobs, on a street whose answers can be worked out by hand."""

import csv
import json

import numpy as np
import polars as pl
import pytest

import vssbatch
from tests import toys
from tests.clusters import Cluster
from tests.overruns import Overruns

MILPS = ["arc-indexed", "time-indexed", "sequence-indexed"]


@pytest.fixture
def street(tmp_path):
    """A job on stations 100 s apart, with 4 docks and a cost of 1 for each bike away from 2."""

    def job(bikes, curve=(2, 1, 0, 1, 2), depots=(("depot", -1),), status=None, **reposition):
        ids = [f"s{k}" for k in range(len(bikes))]
        places = [*zip(ids, range(len(ids)), strict=True), *depots]
        files = {
            "stations": pl.DataFrame({"station_id": ids, "capacity": 4}),
            "status": pl.DataFrame({"station_id": ids, "bikes": bikes, **(status or {})}),
            "travel_times": pl.DataFrame(
                [(a, b, 100 * abs(x - y)) for a, x in places for b, y in places],
                ["from_station_id", "to_station_id", "drive_s"],
                orient="row",
            ),
            "penalties": pl.DataFrame(
                [(each, *level) for each in ids for level in enumerate(curve)],
                ["station_id", "bikes", "penalty"],
                orient="row",
            ),
        }
        for name, rows in files.items():
            rows.write_parquet(tmp_path / f"{name}.parquet")
        city = {name: tmp_path / f"{name}.parquet" for name in files}
        usual = {"penalties": city.pop("penalties"), "travel_cost_per_s": 0.001, "iteration_limit": 500}
        return {"output": tmp_path / "out", "city": city, "reposition": usual | reposition}

    return job


def net(done):
    stops = (
        done.table("route_stops").group_by("station_id").agg((pl.col("unloaded") - pl.col("loaded")).sum())
    )
    return {station: change for station, change in stops.rows() if change}


@pytest.mark.parametrize("method", ["auto", "heuristic", *MILPS])
def test_every_method_finds_the_obvious_plan(run, street, method):
    done = run(job=street([4, 0], method=method, shift_s=1500, stop_s=10))
    assert net(done) == {"s0": -2, "s1": 2}
    solve = done.table("solves").filter(pl.col("cluster").is_null()).row(0, named=True)
    assert (solve["method"], solve["objective"]) == (method, pytest.approx(0.4))
    assert solve["bound"] is None if method == "heuristic" else 0.2 <= solve["bound"] <= 0.4 + 1e-9
    measures = done.table("repositioning").row(0, named=True)
    assert [measures[f"{when}_penalty"] for when in ("initial", "ideal", "reached")] == [4, 0, 0]
    assert [measures[key] for key in ("bikes_added", "bikes_removed", "job_done")] == [2, 2, 1]
    assert measures["finish_s"] >= 400 + 4 * 60 + 2 * 10


def test_a_milp_says_when_it_uses_the_convex_envelope(run, street):
    job = street([4, 0], curve=(3, 3, 0, 3, 3))
    assert "convex envelope" in run({"reposition.method": "arc-indexed"}, job).summary
    assert "convex envelope" not in run({"reposition.method": "heuristic"}, job).summary


def test_a_model_too_large_is_refused_before_any_work(run, street, tmp_path):
    with pytest.raises(vssbatch.InputError, match=r'reposition.method: .* Use method = "auto"'):
        run(job=street([1] * 200, method="time-indexed", trucks=9))
    assert not list(tmp_path.glob("out/_work/checkpoints/*"))


def test_each_depot_has_its_own_trucks_and_stock(run, street):
    depots = [{"bikes": 1, "trucks": 1}, {"bikes": 3, "trucks": 2}]
    job = street([0, 2, 2, 2, 0, 0], depots=(("depot", -1), ("depot-2", 6)), depot=depots)
    done = run({"reposition.truck_capacity": [1, 2, 1]}, job)
    stops = done.table("route_stops")
    routes = stops.group_by("truck", maintain_order=True).agg(pl.first("station_id"), pl.max("on_board"))
    assert routes["station_id"].to_list() == ["depot", "depot-2", "depot-2"]
    assert (routes["on_board"] <= pl.Series([1, 2, 1])).all()
    assert (net(done)["depot"], net(done)["depot-2"]) == (-1, -3)


@pytest.mark.parametrize(
    ("status", "settings", "moved"),
    [
        ({"is_installed": [1, 0, 1]}, {}, {"s0": -2, "s2": 2}),
        ({"is_renting": [1, 0, 1]}, {}, {"s0": -2, "s2": 2}),
        ({}, {"closed": ["s1"]}, {"s0": -2, "s2": 2}),
        ({"is_renting": [0, 0, 0]}, {}, {"s0": -2, "s1": 2}),
        ({"num_docks_disabled": [0, 2, 0], "num_bikes_disabled": [0, 1, 4]}, {}, {"s0": -1, "s1": 1}),
        ({"docks": [0, 1, 0]}, {}, {"s0": -1, "s1": 1}),
    ],
)
def test_trucks_use_only_what_works(run, street, status, settings, moved):
    job = street([4, 0, 0], (4, 2, 0, 1, 2), status=status, depot={"capacity": 0}, shift_s=900, **settings)
    assert net(run({"reposition.method": "heuristic"}, job)) == moved


def test_an_overfull_station_has_penalties_for_all_its_bikes(run, tide):
    tide.with_name("status.csv").write_text("station_id,bikes\n007,0\nB,0\nC,14\nD,0\n")
    done = run()
    curve = done.table("penalties").filter(station_id="C")["penalty"]
    assert curve.len() == 15
    assert curve[14] == pytest.approx(6, abs=1)  # Nobody rents there, so every return fails.
    assert net(done)["C"] == -14


def test_a_city_is_searched_in_clusters_and_gets_one_bound(run, street):
    bikes = np.random.default_rng(0).integers(0, 5, 120).tolist()
    job = street(
        bikes, depots=(("depot", 60),), trucks=4, depot={"bikes": 3}, shift_s=9000, iteration_limit=6000
    )
    done = run(job=job)
    solves, measures = done.table("solves"), done.table("repositioning").row(0, named=True)
    assert solves["cluster"].to_list() == [None, 0, 1]
    assert solves["status"][0] == "iteration_limit"
    assert measures["ideal_penalty"] + 10 < solves["bound"][0] <= solves["objective"][0]
    assert solves["objective"][0] == pytest.approx(measures["reached_penalty"] + measures["driving_s"] / 1000)
    assert net(done).get("depot", 0) >= -3
    alone = run({"reposition.method": "heuristic"}, job).table("solves")["objective"][0]
    assert solves["objective"][0] <= 1.05 * alone
    assert (
        run({"output": job["output"] / "again"}, job)
        .table("route_stops")
        .drop("run_id")
        .equals(done.table("route_stops").drop("run_id"))
    )


def test_a_solve_that_overruns_is_published_as_such(street, tmp_path):
    overruns = Overruns(tmp_path / "overruns")
    with Cluster(tmp_path / "cluster") as cluster:
        cluster.start_scheduler()
        cluster.start_worker(**overruns.environment)
        overruns.arm()
        job = street([4, 0, 3, 1, 4, 0], method="arc-indexed", time_limit_s=1)
        done = vssbatch.run(job, scheduler=cluster.address)
    assert overruns.sprung
    assert done.table("solves")["status"].to_list() == ["overran"]
    assert done.table("repositioning")["job_done"][0] > 0.5
    assert "had to be stopped" in done.summary


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"closed": ["x"]}, "reposition.closed: there is no station 'x'"),
        ({"depot": [{"station_id": "s0"}] * 2}, "two depots are at one station"),
        ({"depot": [{}, {}]}, "no drive_s from s0 to depot-2"),
        ({"depot": [{"trucks": 2}], "trucks": 3}, "the depots have 2 trucks, but `trucks` is 3"),
    ],
)
def test_impossible_settings_are_named(run, street, settings, message):
    with pytest.raises(vssbatch.InputError, match=message):
        run(job=street([4, 0], **settings))


def test_export_writes_sheets_and_a_map_of_the_latest_run(run, tide, tmp_path):
    tide.with_name("stations.csv").write_text(toys.STATIONS.replace("Hill", "=1+1"))
    run()
    done = run({"sweep.reposition.trucks": [1, 2]})
    files = toys.command_json("export", tide.with_name("results"), "--to", tmp_path / "sheets")["files"]
    folder = tmp_path / "sheets" / done.run_id / "1-reposition-trucks=1"
    assert len(files) == 11
    stops = done.table("route_stops").filter(variant="reposition.trucks=1")
    sheet = list(csv.DictReader((folder / "truck-0.csv").read_text().splitlines()))
    assert [(row["station_id"], int(row["load"]), int(row["unload"])) for row in sheet] == stops[
        "station_id", "loaded", "unloaded"
    ].rows()
    assert {row["name"] for row in sheet if row["station_id"] == "007"} == {"'=1+1"}
    hours, minutes = map(int, sheet[-1]["arrive"].split(":"))
    assert 3600 * hours + 60 * minutes == pytest.approx(stops["arrive_s"][-1], abs=30)
    line, *points = json.loads((folder / "routes.geojson").read_text())["features"]
    assert line["geometry"]["coordinates"][0] == [-77.0, 38.91]
    assert line["geometry"]["coordinates"] == [each["geometry"]["coordinates"] for each in points]
    assert "no completed run" in toys.vssbatch("export", tmp_path).stderr
