"""All the cities here are synthetic."""

from dataclasses import replace

import numpy as np
import pytest

from vssbatch.earth import DEGREE_M, distances_m, in_space_m
from vssbatch.models.usage.fitting import compact_folds, fit_usage
from vssbatch.models.usage.land import Land
from vssbatch.models.usage.model import Parameters, prepare

TRUE = Parameters(scale=40_000, walk_m=230, ride_m=1400, job_weight=2.0, transit_weight=0.9, zone_weight=0.1)
NONE = np.zeros(0)


def scattered(count, seed):
    """On the equator, in a square of 5 km."""
    return np.random.default_rng(seed).uniform(0, 5000 / DEGREE_M, (2, count))


def city():
    people = np.random.default_rng(1).lognormal(3, 1.3, (2, 700))
    return Land(*scattered(700, 2), *people, *scattered(12, 3))


def history(count, days=300):
    lat, lon = scattered(count, 4)
    flows = prepare(city(), lat, lon, TRUE).flows(np.ones(count, bool))
    return lat, lon, np.random.default_rng(5).poisson(days * flows) / days


def test_two_zones_give_the_trips_worked_out_by_hand():
    land = Land(
        np.array([0, 2000]) / DEGREE_M, np.zeros(2), np.array([10.0, 0]), np.array([0, 10.0]), NONE, NONE
    )
    usage = prepare(land, np.array([0, 2300]) / DEGREE_M, np.zeros(2), Parameters())
    home, work = 0.5, 0.5 / np.e
    between = home * work * np.exp(-2300 / 2000)
    expected = 1000 * np.array([between + 0.2 * home**2, between + 0.2 * work**2])
    assert usage.trips(np.array([True, True])) == pytest.approx(expected, rel=1e-4)
    assert usage.trips(np.array([True, False])) == pytest.approx([1000 * 0.2 * home**2, 0], rel=1e-4)


def test_a_second_station_on_the_same_corner_adds_almost_nothing():
    lat, lon = scattered(40, 4)
    usage = prepare(city(), np.append(lat, lat + 5 / DEGREE_M), np.tile(lon, 2), Parameters())
    firsts, only = np.arange(80) < 40, np.eye(80, dtype=bool)
    for corner in range(40):
        rentals, both = usage.trips(firsts)[corner], firsts | only[40 + corner]
        assert abs(usage.total(both) - usage.total(firsts)) < 0.1 * rentals
        assert usage.trips(both)[40 + corner] > 0.3 * rentals
    assert usage.total(np.ones(80, bool)) == pytest.approx(usage.total(firsts), rel=0.02)


def test_a_station_at_a_stop_is_busier_for_it():
    land, (lat, lon), built = city(), scattered(40, 4), np.ones(40, bool)
    plain, served = (
        prepare(replace(land, stop_lat=lat[:stops], stop_lon=lon[:stops]), lat, lon, Parameters()).trips(
            built
        )
        for stops in (0, 1)
    )
    assert served[0] > 1.5 * plain[0]


@pytest.mark.parametrize(("count", "error"), [(0, 1e-6), (1, 0.15), (60, 0.02)])
def test_gains_are_those_of_toggling_each_site(count, error):
    # The first ten sites come twice, so that two stations tie as the nearest.
    lat, lon = (np.concatenate([each[:10], each]) for each in scattered(110, 4))
    usage, built = prepare(city(), lat, lon, Parameters()), np.arange(120) < count
    exact = np.array([usage.total(built ^ only) - usage.total(built) for only in np.eye(120, dtype=bool)])
    assert usage.gains(built) == pytest.approx(exact, abs=error * np.abs(exact).max())


def test_known_parameters_are_recovered():
    lat, lon, trips = history(200)
    fit = fit_usage(city(), lat, lon, trips, np.arange(200) % 2)
    assert fit.parameters.ride_m == pytest.approx(TRUE.ride_m, rel=0.02)
    assert fit.parameters.walk_m == pytest.approx(TRUE.walk_m, rel=0.1)
    assert fit.parameters.job_weight == pytest.approx(TRUE.job_weight, rel=0.2)
    assert fit.parameters.transit_weight == pytest.approx(TRUE.transit_weight, rel=0.2)
    assert fit.parameters.surroundings == pytest.approx(TRUE.surroundings, abs=0.1)
    assert 0.7 < fit.low_factor < 1 < fit.high_factor < 1.4
    rentals = trips.sum(axis=1)
    assert np.abs(fit.held_out - rentals).mean() < 0.3 * np.abs(fit.nearest_three - rentals).mean()
    total = prepare(city(), lat, lon, fit.parameters).total(np.ones(200, bool))
    assert total == pytest.approx(trips.sum(), rel=1e-4)


def test_no_stations_own_trips_reach_its_cross_validated_prediction():
    lat, lon, trips = history(30)
    folds, changed = np.arange(30) % 3, trips.copy()
    changed[0] *= 20
    more_rentals = fit_usage(city(), lat, lon, changed, folds)
    changed[:, 0] *= 20
    before, after = (fit_usage(city(), lat, lon, each, folds) for each in (trips, changed))
    assert np.array_equal(before.held_out[folds == 0], after.held_out[folds == 0])
    assert not np.allclose(before.held_out[folds != 0], after.held_out[folds != 0])
    assert more_rentals.nearest_three[0] == before.nearest_three[0]
    nearest = [other for other in np.argsort(distances_m(lat, lon)[0]) if folds[other]][:3]
    assert before.nearest_three[0] == pytest.approx(trips[nearest].sum() / 3)


def test_idle_and_remote_stations_in_one_district_are_fitted():
    lat, lon, trips = history(14)
    lat[0] += 1
    trips[1] = trips[:, 1] = 0
    fit = fit_usage(city(), lat, lon, trips, np.zeros(14, int))
    assert fit.held_out[0] == 0
    assert np.all(fit.held_out[1:] > 0)
    assert 0 <= fit.low_factor < fit.high_factor < np.inf


def test_folds_are_compact_areas():
    lat = np.array([0, 30, 10, 20, 1, 31, 11, 21]) / 1000
    folds = compact_folds(in_space_m(lat, np.zeros(8)), 4)
    assert sorted(folds[:4]) == [0, 1, 2, 3]
    assert np.array_equal(folds[:4], folds[4:])


def test_a_history_that_cannot_be_fitted_is_refused():
    lat, lon, trips = history(12)
    with pytest.raises(ValueError, match="at least 10 stations"):
        fit_usage(city(), lat[:5], lon[:5], trips[:5, :5], None)
    with pytest.raises(ValueError, match="within a walk"):
        fit_usage(city(), lat + 1, lon, trips, None)
    with pytest.raises(ValueError, match="Too few stations have trips"):
        fit_usage(city(), lat, lon, 0 * trips, None)
