"""`[reliability]` through whole jobs."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy import stats

from tests.models.reliability.test_redistribution import town
from tests.steps.test_backtest import computed
from vssbatch import InputError
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.models.reliability.net_demand import Target
from vssbatch.models.repositioning import Repositioning, Truck, check_plan
from vssbatch.models.solving import Stop
from vssbatch.steps.kit.products import Stations
from vssbatch.steps.reliability.description import station_flows
from vssbatch.steps.reposition import aiming

JOBS = Path(__file__).parents[2] / "jobs"
MORNING = {"reliability.periods": [["07:00", "08:00"], ["09:00", "10:30"]], "reliability.target": 0.7}


@pytest.fixture
def job(tide):
    city = {name: tide.with_name(f"{name}.csv") for name in ("stations", "status")}
    return {"output": tide.with_name("results"), "city": city | {"timezone": "America/New_York"}}


def test_from_trips_to_relocations_and_a_description(run, job, tide):
    tide.with_name("stops.txt").write_text(
        "stop_id,stop_name,stop_lat,stop_lon\n1,Top,38.901,-77\n2,Foot,38.921,-77\n"
    )
    job["city"]["trips"] = tide.with_name("trips.csv")
    done = run(MORNING | {"reliability.transit": tide.with_name("stops.txt")}, job)
    first = done.table("reliability").row(0, named=True)
    assert first["system_before"] < 0.01 < 0.7 <= first["system_after"]
    assert first["complete"]
    assert first["simulated_system"] == pytest.approx(first["system_after"], abs=0.006)
    moves = done.table("relocations").filter(period_start="07:00")
    assert (set(moves["from_station_id"]), set(moves["to_station_id"])) == ({"C", "D"}, {"007", "B"})
    assert moves["vehicles"].sum() == first["vehicles_moved"]
    assert done.table("use_by_hour")["rentals"].sum() == pytest.approx(12)
    flows = done.table("station_flows")
    assert flows["asymmetry", "transit_stop"].rows() == [(-1, "Top")] * 2 + [(1, "Foot")] * 2
    assert flows["transit_m"][0] == pytest.approx(111.2, abs=0.1)
    lengths = done.table("trip_lengths").filter(measure="minutes")
    assert (lengths["trips"].sum(), lengths["up_to"].max(), lengths["cumulative_share"][-1]) == (180, 15, 1)


def test_given_rates_make_skellam_curves_and_name_the_docks_needed(run, job, tide):
    tide.with_name("rates.csv").write_text(
        "station_id,period_start,rentals,returns\n007,7:00,30,30\nB,,2,1\nC,12:00,1,1\n"
    )
    done = run(
        MORNING | {"reliability.rates": tide.with_name("rates.csv"), "reliability.scope": "station"}, job
    )
    curve = done.table("reliability_curves").filter(station_id="B", period_start="09:00")
    net = stats.skellam(2, 1)
    assert curve["reliability"].to_list() == pytest.approx([net.cdf(b) - net.cdf(b - 9) for b in range(9)])
    busy = done.table("station_reliability").filter(pl.col("docks_short") > 0).row(0, named=True)
    assert (busy["station_id"], busy["docks_needed"], busy["docks_short"]) == ("007", 16, 6)
    assert done.table("reliability")["complete", "phantoms"].rows() == [(False, 6), (True, 0)]
    assert done.table("input_quality").filter(source="rates", reason="other_period")["rows"].to_list() == [1]


def test_joint_samples_are_enumerated(run, job, tide):
    rows = "".join(
        f"{sample},{station},{net}\n" for sample, net in enumerate([3, 1, 1, 0]) for station in ("007", "B")
    )
    tide.with_name("samples.csv").write_text("sample,station_id,net_demand\n" + rows)
    row = (
        run(MORNING | {"reliability.samples": tide.with_name("samples.csv")}, job)
        .table("reliability")
        .row(0, named=True)
    )
    assert (row["method"], row["vehicles_moved"], row["system_after"]) == ("enumeration", 1, 0.75)


def test_snapshots_alone_give_the_days_the_demand_and_the_status(run, job, tide):
    times = pl.datetime_range(dt.datetime(2023, 3, 6), dt.datetime(2023, 3, 25), "30m", eager=True).alias(
        "time"
    )
    gone = ((pl.col("time").dt.hour() + pl.col("time").dt.minute() / 60 - 7) * 2).clip(0, 6).cast(int)
    rows = times.to_frame().join(pl.DataFrame({"station_id": ["007", "B", "C", "D"]}), how="cross")
    rows = rows.with_columns(bikes=pl.when(pl.col("station_id") < "C").then(7 - gone).otherwise(1 + gone))
    rows.filter(pl.col("time").dt.hour() > 3).write_csv(tide.with_name("seen.csv"))
    job["city"] |= {"availability": tide.with_name("seen.csv"), "status": {"at": "2023-03-24T12:10"}}
    done = run(MORNING, job)
    own = done.table("station_reliability").filter(period_start="07:00")
    assert (own["rentals"] - own["returns"]).to_list() == pytest.approx([2, 2, -2, -2], abs=0.3)
    assert done.table("reliability")["vehicles_moved"][0] > 0
    assert "other_weekday" in done.table("input_quality").filter(source="availability")["reason"]
    with pytest.raises(InputError, match="needs the trip history"):
        run({"inventory": {}}, job)


def test_trucks_can_work_to_the_curves(run):
    done = run(MORNING | {"reposition.objective": "reliability", "reposition.travel_cost_per_s": 0.0001})
    curves = done.table("reliability_curves").filter(period_start="07:00")
    reached = curves.join(done.table("inventories").filter(plan="repositioned"), ["station_id", "bikes"])[
        "reliability"
    ]
    assert done.table("repositioning")["reached_penalty"][0] == pytest.approx(4 - reached.sum())
    assert reached.min() > 0.9
    row = done.table("truck_reliability").row(0, named=True)
    assert (row["after"], row["travel_cost_per_s"]) == (pytest.approx(reached.product()), 0.0001)


def test_trucks_aim_for_the_target_unless_driving_has_a_given_price(tide):
    def night(target, **keys):
        aim = {
            "reposition.objective": "reliability",
            "reliability.scope": "mean",
            "reliability.target": target,
        }
        rows = computed(tide, MORNING | aim | {f"reposition.{key}": value for key, value in keys.items()})
        return rows["truck_reliability"].row(0, named=True) | rows["repositioning"].row(0, named=True)

    high, met = night(0.9), night(0.01)
    short, dear = night(0.9, shift_s=60), night(0.9, travel_cost_per_s=1)
    assert [row["complete"] for row in (high, met, short, dear)] == [True, True, False, False]
    assert high["after"] == pytest.approx(1 - high["reached_penalty"] / 4)
    assert high["driving_s"] > met["driving_s"] == dear["driving_s"] == 0


def test_a_lower_target_takes_less_driving_in_a_large_town():
    moves, demand = town(0, 120)
    penalty = 1 - demand.curves(moves.capacity, moves.most_bikes)
    trucks = (Truck(20, 0),) * 3
    problem = Repositioning(
        moves.bikes, moves.capacity, penalty, 200 * (moves.pair_cost - 10), trucks, 18000, 30, 30, 1
    )
    work, stop, driving_s = LocalWork(), Stop(600, 1500), []
    for level in (0.95, 0.98):
        aim = aiming.Aim(Target("mean", level), demand, moves.capacity, moves.bikes, np.arange(120))
        priced, trial = aiming.price_driving(work, problem, aim, stop, 0)
        solved = aiming.nearer_the_aim(
            priced, aim, aiming.carry_on(work, priced, trial, Stop(600, 2), 0, True), trial
        )
        checked = check_plan(priced, solved.solution)
        assert level <= 1 - checked.penalty / 120
        assert solved.bound <= solved.objective == pytest.approx(checked.objective)
        driving_s.append(checked.driving_s.sum())
    assert 0 < driving_s[0] < driving_s[1]


def test_the_car_share_job_compares_every_method_period_after_period(run, tmp_path):
    quick = {
        "reliability.iteration_limit": 2,
        "reliability.time_limit_s": 0.5,
        "reliability.target": 0.8,
        "reliability.periods": [["00:00", "09:00"], ["09:00", "12:00"]],
    }
    rows = run(quick | {"output": tmp_path, "reliability.realizations": 2000}, JOBS / "car-share.toml").table(
        "reliability"
    )
    assert rows.group_by("method").len()["len"].to_list() == [4] * 6
    means = dict(rows.group_by("method").agg(pl.mean("system_after")).rows())
    assert means["none"] < 0.8 <= means["exact"]


def test_paris_is_read_as_it_is(run, data, tmp_path):
    folder = data / "cities" / "paris-availability-2022-05-06"
    files = {
        "city.stations": folder / "stations.csv",
        "city.availability": folder / "status.csv.gz",
        "output": tmp_path,
    }
    quick = {
        "reliability.method": "none",
        "reliability.transit": data / "transit/paris/idfm_rail_stations.csv.gz",
        "reliability.realizations": 100,
        "reposition.trucks": 0,
    }
    done = run(files | quick, JOBS / "velib-reliability.toml")
    busiest = done.table("station_flows").filter(pl.col("rank") <= 20)
    assert busiest["transit_m"].median() < done.table("station_flows")["transit_m"].median() < 400
    assert done.table("input_quality").filter(source="availability")["rows"].sum() == 1_018_396
    assert done.table("use_by_hour").sort("rentals")["hour"][-1] in (8, 17, 18, 19)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"reliability.periods": [["09:00", "08:00"]]}, "must end after it starts"),
        ({"reliability.method": "enumeration", "reliability.scope": "mean"}, 'only with scope = "system"'),
        ({"reliability.method": "exact", "reliability.samples": "status.csv"}, "needs independent stations"),
        ({"reliability.rates": "status.csv"}, "status.csv: no column for rentals, returns"),
    ],
)
def test_mistakes_are_named(tide, overrides, message):
    with pytest.raises(InputError, match=message):
        check(load_spec(tide, overrides))


def test_snapshots_that_say_nothing_of_a_period_are_refused(job, tide):
    times = pl.datetime_range(dt.datetime(2023, 3, 6), dt.datetime(2023, 3, 25), "3h", eager=True)
    rows = times.to_frame("time").join(pl.DataFrame({"station_id": ["007", "B", "C", "D"]}), how="cross")
    rows.with_columns(bikes=pl.int_range(pl.len()) % 7).write_csv(tide.with_name("seen.csv"))
    job["city"]["availability"] = tide.with_name("seen.csv")
    (study,) = check(load_spec(job, MORNING))
    with pytest.raises(InputError, match="say nothing of the period from 07:00"):
        for step in study.steps:
            step.compute(study.job)


def test_the_nearest_stop_is_found_among_a_whole_region_of_them(tide):
    (study,) = check(load_spec(tide))
    stations = study.job.get(Stations)
    stations = replace(stations, frame=stations.frame.with_columns(lat=pl.Series([38.9, None, 39.0, 39.1])))
    stops = pl.select(name=pl.int_range(50_000).cast(str), lat=38 + pl.int_range(50_000) / 10_000, lon=-77.0)
    rows = station_flows(stations, np.ones((2, 4, 24)), stops)
    assert rows["transit_stop"].to_list() == ["9000", None, "10000", "11000"]
