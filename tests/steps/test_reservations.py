"""Policies, bounds and clusters, through whole jobs."""

import polars as pl
import pytest

from tests.steps.test_backtest import computed, said
from tests.toys import STATIONS, STATUS, TIDE, write_tide
from vssbatch import InputError
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.models.bounds.day import Bound
from vssbatch.steps import bounds as step

POLICIES = [
    "complete",
    "none",
    {"name": "trip-based", "threshold_s": 0},
    "station-based",
    "time-limited",
    "overbooking",
]


@pytest.fixture
def tight(tmp_path):
    """The tide with no trucks, and too few docks at C."""
    job = write_tide(tmp_path, TIDE[: TIDE.index("[reposition]")] + TIDE[TIDE.index("[simulate]") :])
    job.with_name("status.csv").write_text("station_id,bikes\n007,9\nB,8\nC,8\nD,0\n")
    return job


def test_policies_meet_the_same_days_and_are_compared_with_none(run, tight):
    done = run({"simulate.policies": POLICIES, "simulate.waiting": True}, tight)
    days = done.table("simulated_days").filter(plan="status")
    assert days.group_by("source", "day").agg(pl.n_unique("trips"), pl.len())[
        "trips", "len"
    ].unique().rows() == [(1, 6)]
    rows = {
        row["policy"]: row
        for row in done.table("comparison").filter(plan="status", source="sampled").to_dicts()
    }
    assert list(rows) == ["none", "complete", "trip-based 0", "station-based", "time-limited", "overbooking"]
    assert (rows["trip-based 0"]["policy_diff_h"], rows["trip-based 0"]["reserved_share"]) == (0, 0)
    assert rows["complete"]["policy_diff_h_high"] < 0
    assert rows["complete"]["denials"] > 1 > rows["complete"]["surpluses"] == 0
    assert (rows["time-limited"]["threshold"], rows["complete"]["baseline_policy"]) == (600, "none")
    assert "Under the policy complete (sampled)" in done.summary


def test_bounds_lie_below_the_same_days_simulated(run, tight):
    done = run(
        {"simulate.policies": ["complete"], "bounds": {"kinds": ["passive", "reservation"], "days": 3}}, tight
    )
    bounds = done.table("bounds")
    assert (bounds.height, bounds["certified"].all()) == (3 * 2 * 3 * 2, True)
    rows = bounds.pivot("kind", index=["plan", "source", "day"], values="excess_h")
    rows = rows.join(done.table("simulated_days"), ["plan", "source", "day"])
    assert (rows["passive"] <= rows["reservation"]).all()
    assert (rows["reservation"] <= rows["excess_h"] + 1e-6).all()
    assert rows["reservation"].sum() > 0.8 * rows["excess_h"].sum() > 0


@pytest.fixture
def street(tmp_path):
    """A rider walks back for a bike, is denied her dock and rides past it, which is slower than walking from home
    would have been. That leaves a bike for the second rider's long trip."""
    places = {"home": (0, 0), "behind": (-120, 1), "work": (1100, 2), "beyond": (1600, 0), "far": (4800, 0)}
    files = {
        "stations.csv": [
            "station_id,lat,lon,capacity",
            *(f"{k},{50 + m / 111_195},8,2" for k, (m, _) in places.items()),
        ],
        "status.csv": ["station_id,bikes", *(f"{k},{bikes}" for k, (_, bikes) in places.items())],
        "trips.csv": ["started_at,ended_at,start_station_id,end_station_id"]
        + [
            f"2024-05-0{day} {hour}:00:00,2024-05-0{day} {hour}:{minutes}:00,{ends}"
            for day in (6, 7, 8)
            for hour, minutes, ends in (("09", "08", "home,work"), ("14", "17", "beyond,far"))
        ],
        "job.toml": [
            'city = { timezone = "UTC", trips = "trips.csv", stations = "stations.csv", status = "status.csv" }',
            "demand = { to = 2024-05-07 }",
            'simulate = { days = 0, replay = { from = 2024-05-08, to = 2024-05-08 }, policies = ["complete"] }',
            'bounds = { kinds = ["passive", "reservation"], plans = ["status"] }',
        ],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    return tmp_path / "job.toml"


def test_the_bounds_allow_for_a_rider_who_ends_up_slower_than_on_foot(street):
    tables = computed(street)
    day = tables["simulated_days"].filter(plan="status").row(0, named=True)
    assert (day["shortages"], day["denials"], day["abandoned"]) == (1, 1, 0)
    assert tables["bounds"]["certified"].all()
    assert (
        0 < tables["bounds"]["excess_h"].min() <= tables["bounds"]["excess_h"].max() <= day["excess_h"] + 1e-6
    )


@pytest.mark.parametrize(("policy", "is_covered"), [("complete", True), ("overbooking", False)])
def test_a_beaten_bound_is_reported_and_not_certified(street, monkeypatch, policy, is_covered):
    monkeypatch.setattr(step, "reservation_bound", lambda *_: Bound(1e5, 1e5, "optimal", 0.0))
    tables = computed(street, {"simulate.policies": [policy]})
    assert tables["bounds"]["certified"].to_list() == [True, not is_covered]
    assert (f"does not hold on 1: the policy {policy} loses less" in said(tables)) == is_covered
    assert ("no reservation policy loses less" in said(tables)) != is_covered


def test_the_busiest_stations_make_a_cluster(street):
    stations = computed(street, {"clusters": {"busiest": 3}})["clusters"]["station_id"]
    assert len(stations) == 3 and {"home", "beyond"} < set(stations)


def test_a_bound_that_is_stopped_early_is_not_certified(run, tight):
    done = run({"bounds": {"iteration_limit": 1, "plans": ["status"], "days": 2}}, tight)
    assert done.table("bounds")["certified", "status"].unique().rows() == [(False, "iteration_limit")]
    assert "not certified" in done.summary


@pytest.mark.parametrize("groups", [None, [["007", "B", "C", "D"], ["Y", "X"]]])
def test_any_study_runs_cluster_by_cluster(run, tide, groups):
    tide.with_name("stations.csv").write_text(
        STATIONS.replace("007,", "X,Far,39.2,-77,5\nY,Off,39.21,-77,5\n007,")
    )
    tide.with_name("status.csv").write_text(STATUS + "X,0\nY,5\n")
    tide.with_name("times.csv").write_text(
        "from_station_id,to_station_id,drive_s\ndepot,Y,77\nX,Y,1\nB,C,500\n"
    )
    with tide.with_name("trips.csv").open("a") as trips:
        trips.writelines(
            f"x{d}{h},2023-03-{d:02} {h}:00:00,2023-03-{d:02} {h}:09:00,X,Y\n"
            for d in range(6, 27)
            for h in (10, 11)
        )
        trips.write("over,2023-03-07 10:00:00,2023-03-07 11:09:00,X,C\n")
    clusters = {"min_stations": 2, "max_stations": 4} | ({"groups": groups} if groups else {})
    overrides = {
        "clusters": clusters,
        "sweep.clusters.use": [0, 1],
        "city.travel_times": "times.csv",
        "reposition.shift_s": 20_000,
    }
    done = run(overrides | {"reposition.method": "heuristic", "reposition.travel_cost_per_s": 0.0001})
    far = {name: done.table(name).filter(variant="clusters.use=1") for name in done.tables}
    assert far["clusters"]["cluster"].to_list() == [0] * 4 + [1] * 2
    assert far["clusters"]["ending_inside"][-1] == pytest.approx(42 / 43)
    assert far["stations"]["station_id"].to_list() == ["X", "Y"]
    assert far["demand"]["trips_per_day"].sum() == pytest.approx(2)
    assert far["route_stops"]["station_id", "arrive_s"].row(1) == ("Y", 77)
    outside = far["input_quality"].filter(reason="outside_cluster")
    assert dict(outside["source", "rows"].rows()) == {
        "stations": 4,
        "trips": 193,
        "status": 4,
        "travel_times": 1,
    }
    alone = run(job=write_tide(tide.parent / "alone")).table("targets")["target"]
    assert done.table("targets").filter(variant="clusters.use=0")["target"].equals(alone)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"simulate.policies": ["some"]}, "simulate.policies.*'complete'"),
        ({"simulate.policies": [{"name": "complete", "threshold_s": 5}]}, "complete takes no threshold"),
        ({"simulate.policies": ["none", "none"]}, "listed twice"),
        ({"clusters.use": 0}, "clusters.use.*there are 0 clusters"),
        ({"clusters.groups": [["B", "Z"]]}, "there is no station 'Z'"),
        ({"clusters.groups": [["B", "007"]], "clusters.use": 0}, "no trip starts and ends"),
    ],
)
def test_mistakes_are_named(tide, overrides, message):
    with pytest.raises(InputError, match=message):
        check(load_spec(tide, overrides))
