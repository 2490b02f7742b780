"""The search on the model of use, coverage and docks, in synthetic towns."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import expm

from vssbatch.earth import distances_m
from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.models.design.attraction import Attraction
from vssbatch.models.design.coverage import Coverage, within_reach
from vssbatch.models.design.rules import Rules
from vssbatch.models.design.sizing import FAILING, commuters_day, docks_for
from vssbatch.models.usage.land import Land
from vssbatch.models.usage.model import Parameters, prepare
from vssbatch.steps.design.methods import choose_sites
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.kit.job import Job


def town(seed, sites=13, stations=5, width=0.02):
    """Its goal, its rules, and each half's covered share as a function of a design, worked out afresh."""
    rng = np.random.default_rng(seed)
    zones, places = rng.uniform(0, width, (2, 80)), rng.uniform(0, width, (2, sites))
    residents, jobs = rng.lognormal(3, 1, 80), rng.lognormal(2, 2, 80)
    land = Land(*zones, residents, jobs, *rng.uniform(0, width, (2, 2)))
    goal = Attraction(prepare(land, *places, Parameters()), np.ones(sites, bool))
    halves = residents * np.array([zones[0] < width / 2, zones[0] >= width / 2])
    coverage = Coverage(*within_reach(zones, places, 400), sites, halves, 0)
    rules = Rules(*places, 1 * (places[0] >= width / 2), 2, np.arange(sites) == 4, stations, 1, 250, coverage)
    is_near = distances_m(*zones, *places) <= 400
    return goal, rules, lambda built: halves @ is_near[:, built].any(axis=1) / halves.sum(axis=1)


def chosen(goal, rules, **keys):
    settings = DesignSettings(candidates="-", zones="-", demand="-", objective="trips", **keys)
    return choose_sites(Job("base", 1, LocalWork(), str), settings, goal, rules)[0]


@pytest.mark.parametrize("seed", range(4))
def test_the_search_reaches_the_enumerated_optimum_with_and_without_coverage(seed):
    goal, rules, covered = town(seed)
    designs = [np.isin(np.arange(13), each) for each in combinations(range(13), 5)]
    designs = [built for built in designs if not rules.faults(built)]
    values, shares = np.array([(goal.value(built), covered(built).min()) for built in designs]).T
    assert goal.value(chosen(goal, rules).solution) == pytest.approx(values.max())

    least = (shares[values.argmax()] + shares.max()) / 2
    assert values[shares >= least].max() < values.max()
    rules = replace(rules, coverage=replace(rules.coverage, least=least))
    assert [not rules.faults(built) for built in designs] == list(shares >= least)
    assert goal.value(chosen(goal, rules).solution) == pytest.approx(values[shares >= least].max())
    for method in ("greedy", "genetic"):
        assert covered(chosen(goal, rules, method=method, population=4).solution).min() >= least
    too_much = replace(rules, coverage=replace(rules.coverage, least=shares.max() + 0.001))
    assert too_much.best_for(np.zeros(13)) is None


def test_a_city_searched_in_parts_is_repeatable_and_beats_greedy():
    goal, rules, _ = town(1, sites=220, stations=30, width=0.04)
    one, other = (chosen(goal, rules, iteration_limit=600) for _ in range(2))
    assert np.array_equal(one.solution, other.solution)
    assert one.objective < chosen(goal, rules, method="greedy").objective


def test_a_twin_has_trips_but_few_new_ones_and_a_lone_station_only_new_ones():
    lat, none = np.array([0, 0.01, 0.02]), np.zeros(0)
    land = Land(lat, np.zeros(3), np.ones(3), np.ones(3), none, none)
    goal = Attraction(prepare(land, lat[[0, 0, 1, 2]], np.zeros(4), Parameters()), np.ones(4, bool))
    built = np.ones(4, bool)
    trips, (new, gain) = goal.trips(built), goal.added_by(built, built)
    assert trips[0] > 0 and new / trips == pytest.approx([0, 0, 1, 1], abs=1e-4)
    assert gain[:2] == pytest.approx(0, abs=1e-4) and (gain[2:] > trips[2:]).all()


def failures(rentals, returns, docks):
    """At the best start, from the exponential of the chain's generator with a state that counts failures."""
    ahead = np.append(np.zeros(docks + 1), 1)
    for out, back in zip(rentals[::-1], returns[::-1], strict=True):
        rates = np.zeros((docks + 2, docks + 2))
        rates[:-1, :-1] = out * np.eye(docks + 1, k=-1) + back * np.eye(docks + 1, k=1)
        rates -= np.diag(rates.sum(axis=1))
        rates[[0, docks], -1] = out, back
        ahead = expm(rates) @ ahead
    return ahead[:-1].min()


def test_docks_are_the_fewest_that_suffice():
    daily = np.array([[5], [40], [40]])
    rentals, returns = (daily * each for each in commuters_day(np.array([0.5, 0.5, 1])))
    docks = docks_for(rentals, returns, 100)
    assert docks[0] < docks[1] < docks[2]
    for out, back, size in zip(rentals, returns, docks, strict=True):
        assert failures(out, back, size) <= FAILING * (out + back).sum() < failures(out, back, size - 1)
    assert np.array_equal(docks_for(rentals, returns, docks[1]), np.minimum(docks, docks[1]))
