"""`[inventory]`, `[docks]` and the demand model, through whole jobs."""

import datetime as dt

import polars as pl
import pytest
from scipy import stats

from tests.toys import TIDE, write_tide
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.steps.kit import sampled_days

METHODS = ["search", "single-station", "half", "occurrence-search", "time-search", "centralized"]
QUICK = {"inventory.days": 20, "inventory.iteration_limit": 12, "reposition.method": "heuristic"}


@pytest.fixture
def plain(tmp_path):
    """The tide with the default method and no trucks."""
    spec = TIDE.replace('method = "single-station"', "")
    return write_tide(tmp_path, spec[: spec.index("[reposition]")] + spec[spec.index("[simulate]") :])


@pytest.mark.parametrize(
    ("section", "method"), [("", "single-station"), ("[inventory]\ndays = 20", "search")]
)
def test_a_night_searches_for_targets_only_if_it_asks_for_them(run, tmp_path, section, method):
    job = write_tide(tmp_path / "night", TIDE.replace('[inventory]\nmethod = "single-station"', section))
    assert run({"reposition.method": "heuristic"}, job).table("targets")["method"].to_list() == [method] * 4


def test_every_method_respects_the_fleet_and_all_but_half_fill_the_uphill_stations(run):
    done = run(QUICK | {"inventory.fleet": 11, "sweep.inventory.method": METHODS})
    targets = (
        done.table("targets")
        .group_by("method", maintain_order=True)
        .agg(
            all=pl.sum("target"),
            uphill=pl.col("target").filter(pl.col("station_id").is_in(["007", "B"])).sum(),
        )
    )
    assert targets["method"].to_list() == METHODS
    assert targets["all"].max() == 11
    assert (targets["uphill"] >= 10).to_list() == [method != "half" for method in METHODS]
    solves = done.table("solves").filter(step="inventory")
    assert "time-search from random" in solves["method"]
    assert solves.filter(method="centralized")["bound"][0] > 0
    assert "only an approximate bound" in done.summary


def test_search_is_the_default_and_can_hand_its_own_curves_to_the_trucks(run, plain):
    network, alone = (run(each, plain) for each in ({"inventory.curves": "network"}, {}))
    assert alone.table("targets")["method"].unique().to_list() == ["search"]
    assert "that single-station targets lose" in alone.summary
    curves = [done.table("penalties").filter(station_id="007")["penalty"] for done in (network, alone)]
    assert curves[0].min() == pytest.approx(curves[1].min())
    assert (curves[0] - curves[1]).abs().max() > 0.5
    assert (curves[0].diff().diff().drop_nulls() > -1e-9).all()


def test_the_papers_search_is_the_same_when_its_days_are_tasks(plain, monkeypatch):
    def targets():
        (study,) = check(
            load_spec(plain, {"inventory.method": "occurrence-search", "inventory.iteration_limit": 9})
        )
        for step in study.steps[:-1]:
            step.compute(study.job)
        return next(rows.frame.collect() for rows in study.job.rows() if rows.table.name == "targets")[
            "target"
        ]

    whole = targets()
    monkeypatch.setattr(sampled_days, "TRIPS_PER_TASK", 10_000)
    assert targets().equals(whole)


def test_docks_go_where_riders_fail_and_the_simulator_agrees(run, plain):
    plain.with_name("stations.csv").write_text(
        "station_id,lat,lon,capacity\n007,38.9,-77,4\nB,38.903,-77,4\nC,38.92,-77,9\nD,38.923,-77,9\nE,39.2,-77,9\n"
    )
    done = run({"docks.add": 2, "docks.moves": 4, "inventory.days": 300}, plain)
    changes = done.table("dock_changes").with_columns(change=pl.col("proposed_capacity") - pl.col("capacity"))
    by_id = dict(changes["station_id", "change"].rows())
    assert (sum(by_id.values()), by_id["E"], by_id.get("007", 0) + by_id.get("B", 0)) == (2, -4, 6)
    moves = done.table("dock_moves")
    assert (moves["docks"].sum(), moves["from_station_id"][0]) == (6, None)
    assert (moves["saved_h_low"] > 0).all()
    assert 0.5 < moves["saved_h"].sum() / moves["predicted_saved_h"].sum() < 1.5


def test_the_comparison_has_the_papers_table_2(run):
    done = run()
    days = done.table("simulated_days").filter(source="sampled")
    own, base = days.filter(plan="half"), days.filter(plan="status")
    row = done.table("comparison").filter(source="sampled", plan="half").row(0, named=True)
    failed = (own["trips"] - own["ideal_trips"]).sum()
    assert row["excess_reduction"] == pytest.approx(1 - own["excess_h"].sum() / base["excess_h"].sum())
    assert row["ideal_share"] == pytest.approx(1 - failed / own["trips"].sum())
    assert row["excess_min_per_failed_rider"] == pytest.approx(60 * own["excess_h"].sum() / failed)
    assert row["failures_per_failed_rider"] == pytest.approx(own["failures"].sum() / failed)
    assert row["failures_p"] == pytest.approx(
        stats.ttest_rel(own["failures"], base["failures"]).pvalue, rel=1e-9, abs=0
    )


def test_availability_uncovers_demand_and_its_absence_is_said(run, tide):
    times = pl.datetime_range(dt.datetime(2023, 3, 6), dt.datetime(2023, 3, 18), "15m", eager=True).alias(
        "time"
    )
    rows = times.to_frame().join(pl.DataFrame({"station_id": ["007", "B", "C", "D"]}), how="cross")
    is_empty = pl.col("station_id").is_in(["007", "B"]) & (pl.col("time").dt.minute() % 30 == 0)
    rows.with_columns(bikes=pl.when(is_empty).then(0).otherwise(3), docks=4).write_csv(
        tide.with_name("seen.csv")
    )
    without, corrected = run(), run({"city.availability": "seen.csv"})
    assert "Demand is understated" in without.summary
    assert "Demand is understated" not in corrected.summary
    demand = corrected.table("demand")
    assert demand["recorded_per_day"].sum() == pytest.approx(12)
    assert 14 < demand["trips_per_day"].sum() <= 24
    assert corrected.table("comparison")["trips"][0] == pytest.approx(demand["trips_per_day"].sum(), rel=0.2)


def test_plain_poisson_stays_available(run):
    assert "group_size" in run().table("demand_model")["parameter"]
    assert "demand_model" not in run({"demand.model": "poisson"}).tables
