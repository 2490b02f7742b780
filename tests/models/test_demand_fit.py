"""The fitted demand model, on synthetic histories whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from vssbatch.models.demand import Demand
from vssbatch.models.demand_fit.choice import Counts, fit_demand
from vssbatch.models.demand_fit.likelihoods import in_groups
from vssbatch.models.demand_fit.smoothing import Smoothing
from vssbatch.models.simulation import build_sampler, sample_days
from vssbatch.models.synthetic import synthetic_city

STATIONS, DAYS = 25, 48


@pytest.fixture(scope="module")
def truth():
    return synthetic_city(STATIONS, 800, seed=3).demand


def history(demand, first=0, days=DAYS):
    """Trips by [day, origin, destination, slot]."""
    drawn = sample_days(build_sampler(demand), 1, "history", first, days)
    trips = np.zeros((days, STATIONS, STATIONS, demand.slots), np.int32)
    day = np.repeat(np.arange(days), np.diff(drawn.offsets))
    np.add.at(trips, (day, drawn.origin, drawn.destination, (drawn.start_s // 1800).astype(int)), 1)
    return trips


def fitted(trips):
    edges_s = np.arange(49) * 1800.0
    fit = fit_demand(Counts(np.arange(len(trips)), edges_s, trips.sum(axis=2), trips.sum(axis=1)))
    weighted = np.tensordot(fit.weights, trips, 1)
    cells = np.nonzero(weighted)
    return fit, fit.demand(Demand(STATIONS, edges_s, *cells, weighted[cells]))


def rentals(demand):
    rates = np.zeros((STATIONS, demand.slots))
    np.add.at(rates, (demand.origin, demand.slot), demand.trips_per_day)
    return rates


def test_sampled_days_have_the_variance_of_their_model(truth):
    demand = replace(truth, day_spread=0.3, spell_spread=0.2, group_size=1.5)
    totals = np.diff(sample_days(build_sampler(demand), 1, "test", 0, 4000).offsets)
    spells = rentals(demand).sum(axis=0).reshape(8, 6).sum(axis=1)
    variance = 800 * (2 * 1.5 - 1) + (800 * 0.3) ** 2 + (1 + 0.3**2) * (spells**2).sum() * 0.2**2
    assert totals.mean() == pytest.approx(800, rel=0.02)
    assert totals.var() == pytest.approx(variance, rel=0.08)
    only_days = np.diff(
        sample_days(build_sampler(replace(truth, day_spread=0.7)), 1, "test", 0, 2000).offsets
    )
    assert stats.kstest(only_days, stats.nbinom(0.7**-2, 1 / (1 + 800 * 0.7**2)).cdf).pvalue > 0.01


def test_the_likelihood_of_groups_is_a_distribution_with_the_right_moments():
    riders = np.arange(80)
    chance = np.exp([in_groups(np.array([count]), np.array([3.0]), 1.6) for count in riders])
    assert [chance @ riders**power for power in range(3)] == pytest.approx([1, 3, 9 + 3 * 2.2])
    assert in_groups(riders[:9], np.full(9, 2.0), 1) == pytest.approx(
        stats.poisson.logpmf(riders[:9], 2).sum()
    )


def test_poisson_days_get_no_extra_variation_and_smoothing_comes_nearer_the_truth(truth):
    trips = history(truth)
    _, demand = fitted(trips)
    assert max(demand.day_spread, demand.spell_spread) <= 0.02
    assert demand.group_size <= 1.03
    assert demand.trips_per_day.sum() == pytest.approx(trips.sum() / DAYS, rel=0.01)
    errors = [
        ((rates - rentals(truth)) ** 2).sum() for rates in (rentals(demand), trips.sum(axis=2).mean(axis=0))
    ]
    assert errors[0] < 0.9 * errors[1]


def test_variation_is_recovered(truth):
    trips = history(replace(truth, day_spread=0.25, spell_spread=0.2, group_size=1.3), days=120)
    _, demand = fitted(trips)
    assert demand.day_spread == pytest.approx(0.25, abs=0.06)
    assert demand.spell_spread == pytest.approx(0.2, abs=0.06)
    assert demand.group_size == pytest.approx(1.3, abs=0.11)


def test_recent_days_count_for_more_when_demand_shifts(truth):
    later = replace(truth, trips_per_day=truth.trips_per_day * np.where(truth.origin < 8, 2.5, 1))
    trips = np.concatenate([history(truth, 0, 20), history(later, 20, 28)])
    fit, demand = fitted(trips)
    assert fit.parameters["half_life_days"][0] == fit.parameters["volume_half_life_days"][0] == 7
    assert rentals(demand)[:8].sum() == pytest.approx(rentals(later)[:8].sum(), rel=0.1)


def test_stations_count_only_while_they_are_open(truth):
    trips = history(truth)
    trips[:30, 0] = trips[:30, :, 0] = 0
    trips[40:, 1] = trips[40:, :, 1] = 0
    fit, demand = fitted(trips)
    assert np.argwhere(~fit.is_open).tolist() == [[day, 0] for day in range(30)] + [
        [day, 1] for day in range(40, 48)
    ]
    assert rentals(demand)[0].sum() == pytest.approx(rentals(truth)[0].sum(), rel=0.2)
    assert not demand.trips_per_day[(demand.origin == 1) | (demand.destination == 1)].any()


def test_smoothing_pairs_does_what_was_scored_for_stations(truth):
    smoothing, recorded = Smoothing(300, 60), np.linspace(50, 900, STATIONS)
    expected = smoothing.of_stations(rentals(truth), recorded, truth.edges_s)
    found = rentals(smoothing.of_pairs(truth, recorded))
    np.testing.assert_allclose(found.sum(axis=1), expected.sum(axis=1))
    assert np.abs(found - expected).sum() < 0.35 * np.abs(rentals(truth) - expected).sum()
