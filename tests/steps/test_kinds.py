"""`[vehicles]` through whole jobs, on the tide, whose riders all leave from 007 and B."""

import numpy as np
import polars as pl
import pytest

from tests.steps.test_backtest import BACKTEST, computed, said
from tests.toys import TIDE, write_tide
from vssbatch.errors import InputError
from vssbatch.models.chain import StationRates, expected_failures
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory.cleared_docks import cleared_penalties
from vssbatch.models.look_ahead.kind_values import TOMORROW, electric_targets, kind_curves, value_kinds
from vssbatch.models.simulation import build_network, build_sampler
from vssbatch.models.simulation.mix import Tastes

WANTING_E_BIKES = "\n[vehicles]\nelectric_share = 1\ntaking_other_share = 1\n"
HEADER = "station_id,bikes,num_ebikes_available,disabled_bikes\n"
WRONG_KINDS = "007,8,0,0\nB,6,0,0\nC,4,4,0\nD,3,3,0\n"


@pytest.fixture
def night(tmp_path):
    def tables(status, vehicles=WANTING_E_BIKES, header=HEADER, **overrides):
        job = write_tide(tmp_path, TIDE + vehicles)
        (tmp_path / "status.csv").write_text(header + status)
        return computed(job, {key.replace("__", "."): value for key, value in overrides.items()})

    return tables


def after(tables, kind):
    return dict(tables["station_kinds"].filter(kind=kind).select("station_id", "after").rows())


def missed(tables, plan, source="sampled"):
    return tables["kind_comparison"].filter(plan=plan, source=source, baseline="status")["missed"].item()


def test_trucks_bring_the_e_bikes_to_the_riders_who_want_them(night):
    tables = night(WRONG_KINDS, reposition__look_ahead=False, vehicles__wrong_kind_cost=2)
    electric = after(tables, "electric")
    assert (electric["007"] + electric["B"], electric["C"], electric["D"]) == (7, 0, 0)
    assert (missed(tables, "status", "recorded"), missed(tables, "half", "recorded") < 12) == (12, True)
    assert missed(tables, "repositioned") < missed(tables, "status") - 5
    targets = tables["target_kinds"].pivot("kind", index="station_id").join(tables["targets"], "station_id")
    assert (targets["classic"] + targets["electric"] == targets["target"]).all()
    assert targets.filter(pl.col("station_id").is_in(["C", "D"]))["electric"].sum() == 0
    assert tables["solves"].filter(step="reposition")["bound"].is_null().all()
    days = tables["simulated_kinds"].group_by("plan", "source", "day").agg(pl.sum("wanted"))
    assert (
        days.join(tables["simulated_days"], ["plan", "source", "day"])
        .select(pl.col("wanted") == pl.col("trips"))
        .to_series()
        .all()
    )


def test_the_released_table_counts_working_bikes_and_the_new_one_every_kind(night):
    store = {"lat": 38.91, "lon": -77.0, "bikes": 3, "electric": 2}
    keys = {"reposition__depot": store, "reposition__start_load": 2, "reposition__start_electric": 1}
    tables = night("007,8,0,2\nB,6,0,0\nC,4,4,3\nD,3,3,0\n", vehicles__disabled_value=5, **keys)
    kinds, counts = tables["route_kinds"], ("loaded", "unloaded", "on_board")
    working = (
        kinds.filter(pl.col("kind") != "disabled").group_by("stop", maintain_order=True).agg(pl.sum(*counts))
    )
    assert working.equals(tables["route_stops"].select("stop", *counts))
    disabled = kinds.filter(kind="disabled").join(tables["route_stops"], "stop")
    assert disabled.filter(pl.col("unloaded") > 0)["depot_store"].all() and disabled["unloaded"].sum() == 5
    assert set(after(tables, "disabled").values()) == {0} and "leaves 0 disabled bikes" in said(tables)
    assert sum(after(tables, "electric").values()) == 7 + 2 + 1


@pytest.mark.parametrize(("share", "collected"), [(1, 8), (0.5, 4), (0, 0)])
def test_only_the_workshops_share_is_collected(night, share, collected):
    keys = {"vehicles__disabled_value": 5, "vehicles__workshop_share": share}
    tables = night(
        "007,5,4\nB,5,0\nC,0,4\nD,0,0\n", "\n[vehicles]\n", "station_id,bikes,disabled_bikes\n", **keys
    )
    if collected:
        assert set(tables["route_kinds"]["kind"]) == {"working", "disabled"}
        assert tables["route_kinds"].filter(kind="disabled")["loaded"].sum() == collected
    else:
        assert "route_kinds" not in tables


def test_without_a_value_only_bikes_that_block_riders_are_collected(night):
    status, header = "007,7,3\nB,7,0\nC,0,9\nD,0,7\n", "station_id,bikes,disabled_bikes\n"
    tables = night(status, "\n[vehicles]\n", header, reposition__look_ahead=False, reposition__shift_s=2800)
    left = after(tables, "disabled")
    assert left["007"] == 3 and left["C"] + left["D"] < 10
    surpluses = dict(tables["comparison"].filter(source="recorded").select("plan", "surpluses").rows())
    assert surpluses["repositioned"] < surpluses["status"] / 2


def test_a_depot_without_trucks_takes_disabled_bikes_too(night):
    depots = [{"lat": 38.91, "lon": -77.0, "trucks": 1}, {"lat": 38.9201, "lon": -77.0, "trucks": 0}]
    keys = {"reposition__depot": depots, "reposition__truck_capacity": 2, "reposition__look_ahead": False}
    tables = night("007,8,4,0\nB,6,3,0\nC,0,0,6\nD,0,0,0\n", vehicles__disabled_value=5, **keys)
    stops = tables["route_kinds"].filter(kind="disabled").join(tables["route_stops"], "stop")
    assert stops.filter(station_id="depot-2")["unloaded"].sum() == 4


def test_a_starting_load_that_stays_at_the_depot_is_not_called_moved(night):
    keys = {"reposition__trucks": 2, "reposition__start_electric": [2, 0], "reposition__look_ahead": False}
    tables = night(WRONG_KINDS, reposition__start_load=[3, 0], reposition__shift_s=[200, 18000], **keys)
    moved = dict(tables["route_kinds"].filter(truck=1).group_by("kind").agg(pl.sum("unloaded")).rows())
    assert f"The routes move {sum(moved.values())} bikes" in said(tables)
    assert f"move, {moved['electric']} are electric" in said(tables)


def test_the_summary_says_what_its_figures_include(night):
    keys = {"reposition__travel_cost_per_s": 0.1, "reposition__look_ahead": False}
    summary = said(night(WRONG_KINDS, **keys))
    assert "with the costs of [vehicles], for" in summary and "The hours lost include" in summary


def test_a_method_of_one_kind_says_so_and_still_tells_what_it_moved(night):
    tables = night(
        "007,0,0,0\nB,0,0,0\nC,8,4,1\nD,8,4,0\n",
        reposition__method="arc-indexed",
        reposition__look_ahead=False,
    )
    moved = dict(tables["route_kinds"].group_by("kind").agg(pl.sum("loaded")).rows())
    assert abs(moved["classic"] - moved["electric"]) <= 2 < moved["electric"] and moved["disabled"] == 0
    assert "The arc-indexed model knows one kind of bike" in said(tables)


def test_policies_are_simulated_with_one_kind(night):
    tables = night(WRONG_KINDS, simulate__policies=["none", "complete"], reposition__look_ahead=False)
    assert "simulated_kinds" not in tables and "riders take any bike" in said(tables)


def test_the_backtest_sets_the_plan_by_kind_against_the_blind_one(tmp_path):
    job = write_tide(
        tmp_path, TIDE.partition("[simulate]")[0] + WANTING_E_BIKES + BACKTEST + "[dispatch]\ndays = 0\n"
    )
    (tmp_path / "status.csv").write_text(HEADER + WRONG_KINDS)
    tables = computed(job, {"backtest.to": "2023-03-22", "vehicles.wrong_kind_cost": 2})
    rows = tables["backtest_kinds"].filter(source="recorded", kind="electric")
    assert rows["wanted"].to_list() == [12] * 12
    misses = dict(rows.group_by("planner", maintain_order=True).agg(pl.sum("missed")).rows())
    assert (
        list(misses) == ["none", "rule", "blind", "auto"]
        and misses["auto"] < misses["blind"] <= misses["none"]
    )
    assert "than with the plan that is blind to kinds" in said(tables)
    assert "The hours lost include" in said(tables)


def test_the_blind_planner_needs_kinds(tmp_path):
    with pytest.raises(InputError, match=r"needs \[vehicles\]"):
        computed(write_tide(tmp_path, TIDE + BACKTEST + 'planners = ["blind"]'))


def test_the_misses_at_a_station_without_returns_are_poissons():
    city = City(np.array([30, 300]), np.full((2, 2), 600.0), np.full((2, 2), 600.0))
    demand = Demand(2, np.array([0, 3600]), np.array([0]), np.array([1]), np.array([0]), np.array([10.0]))
    tastes, stock = Tastes(np.full((2, 2), 0.7), np.zeros(2), np.zeros(2), np.ones(2)), np.array([10, 10])
    values = value_kinds(
        build_sampler(demand), build_network(city), tastes, stock, stock // 2, city.capacity, 0
    )
    curves = kind_curves([values], TOMORROW, 0)
    for kind, rate in enumerate((3.0, 7.0)):
        rates = StationRates(np.array([0, 1]), np.array([[rate]]), np.zeros((1, 1)))
        assert curves[kind, 0, :31] == pytest.approx(expected_failures(rates, np.array([30]))[0][0], abs=0.4)
    assert electric_targets(curves, stock, 9).tolist() == [7, 2]


def test_a_cleared_station_has_the_penalties_of_its_further_docks():
    rates = StationRates(np.array([0, 1]), np.array([[2.0], [1], [3]]), np.array([[5.0], [1], [1]]))
    docks, bikes = np.array([3, 4, 0]), np.array([4, 1, 0])
    penalty = np.add(*expected_failures(rates, docks, bikes))
    rows = cleared_penalties(penalty, rates, docks, bikes, np.array([2, 0, 1]), (1, 1))
    for row, (station, freed) in zip(rows, [(0, 1), (0, 2), (2, 1)], strict=True):
        own = np.add(*expected_failures(rates, docks + freed, bikes))[station]
        assert row[:5] == pytest.approx(own[:5])
