import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import pdtrc

from vssbatch.models.chain import (
    StationRates,
    chance_of_ending_empty_or_full,
    expected_failures,
    station_rates,
)
from vssbatch.models.city import City
from vssbatch.models.demand import Demand


def one_station(rentals, returns, docks):
    rates = StationRates(np.arange(len(rentals) + 1), [rentals], [returns])
    return np.concatenate(expected_failures(rates, np.array([docks])))


def by_matrix_exponential(rentals, returns, docks):
    """Two further states count the shortages and the surpluses."""
    levels, day = docks + 1, np.eye(docks + 3)
    for renting, returning in zip(rentals, returns, strict=True):
        moves = renting * np.eye(levels, k=-1) + returning * np.eye(levels, k=1)
        generator = np.zeros_like(day)
        generator[:levels, :levels] = moves - np.diag(moves.sum(axis=1))
        generator[0, -2], generator[docks, -1] = renting, returning
        day = day @ expm(generator)
    return day[:levels, -2:].T


@pytest.mark.parametrize("scale", [0, 1e-7, 0.3, 8, 3000])
def test_failures_equal_the_matrix_exponential(scale):
    rng = np.random.default_rng(1)
    capacity = np.array([0, 1, 2, 15, 40])
    rentals, returns = rng.exponential(scale, (2, 5, 6)) * (rng.random((2, 5, 6)) < 0.7)
    for array in (capacity, rentals, returns):
        array.flags.writeable = False
    failures = np.array(expected_failures(StationRates(np.arange(7), rentals, returns), capacity))
    for station, docks in enumerate(capacity):
        exact = by_matrix_exponential(rentals[station], returns[station], docks)
        padded = np.pad(exact, [(0, 0), (0, 40 - docks)], mode="edge")
        np.testing.assert_allclose(failures[:, station], padded, rtol=0, atol=1e-6)


def test_failures_agree_with_monte_carlo():
    rentals, returns, docks, days = [6.0, 1.0, 3.0], [1.0, 7.0, 3.0], 5, 20_000
    rng = np.random.default_rng(1)
    bikes = np.tile(np.arange(docks + 1), (days, 1))
    failures = np.zeros((2, *bikes.shape))
    for renting, returning in zip(rentals, returns, strict=True):
        events = rng.poisson(renting + returning, (days, 1))
        for event in range(events.max()):
            change = np.where(rng.random((days, 1)) * (renting + returning) < renting, -1, 1)
            wanted = bikes + change * (event < events)
            failures += [wanted < 0, wanted > docks]
            bikes = wanted.clip(0, docks)
    error = np.abs(failures.mean(axis=1) - one_station(rentals, returns, docks))
    assert np.all(error < 4 * failures.std(axis=1) / np.sqrt(days))


def test_with_rentals_alone_shortages_are_a_poisson_tail():
    shortages, surpluses = one_station([1.5, 2.5], [0, 0], 6)
    assert shortages == pytest.approx([pdtrc(np.arange(bikes, 60), 4).sum() for bikes in range(7)])
    assert not surpluses.any()


def test_without_docks_every_rider_fails():
    assert one_station([1, 2], [4, 3], 0).ravel() == pytest.approx([3, 7])


@pytest.mark.parametrize(
    ("ride_s", "returns"),
    [
        (0, [12, 0, 0, 0]),
        (150, [9, 1, 2, 0]),
        (500, [2, 1, 9, 0]),
        (1500, [0, 0, 6, 6]),
        (9e4, [0, 0, 0, 12]),
    ],
)
def test_returns_are_split_over_the_slots_they_fall_in(ride_s, returns):
    city = City(np.array([5, 5]), np.array([[0, ride_s], [0, 0]]), np.zeros((2, 2)))
    rates = station_rates(Demand(2, np.array([0, 600, 650, 1800]) + 3600, [0], [1], [0], [12]), city)
    assert rates.rentals.tolist() == [[12, 0, 0, 0], [0, 0, 0, 0]]
    assert rates.returns == pytest.approx(np.array([[0, 0, 0, 0], returns]))


def test_every_trip_returns_even_from_the_last_slot():
    rng = np.random.default_rng(1)
    city = City(np.full(4, 5), rng.uniform(0, 4000, (4, 4)), np.zeros((4, 4)))
    demand = Demand(4, np.arange(5) * 900, *rng.integers(4, size=(3, 300)), rng.random(300))
    rates = station_rates(demand, city)
    assert rates.returns.sum(axis=1) == pytest.approx(np.bincount(demand.destination, demand.trips_per_day))
    assert rates.rentals.sum(axis=1) == pytest.approx(np.bincount(demand.origin, demand.trips_per_day))


@pytest.mark.parametrize(("rentals", "docks"), [([-1], 3), ([np.nan], 3), ([1, 1], 3), ([1], -1)])
def test_impossible_stations_are_refused(rentals, docks):
    with pytest.raises(ValueError):
        one_station(rentals, [1], docks)


def test_an_overfull_station_equals_the_matrix_exponential():
    docks, top, rentals, returns = 2, 5, 3.0, 4.0
    generator = np.zeros((top + 3, top + 3))  # The last two columns gather shortages and surpluses.
    for bikes in range(top + 1):
        for rate, fails, step, tally in ((rentals, bikes == 0, -1, -2), (returns, bikes >= docks, 1, -1)):
            generator[bikes, tally if fails else bikes + step] += rate
            generator[bikes, bikes] -= 0 if fails else rate
    rates = StationRates(np.array([0, 3600]), np.array([[rentals]]), np.array([[returns]]))
    found = expected_failures(rates, np.array([docks]), np.array([top]))
    np.testing.assert_allclose(np.vstack(found).T, expm(generator)[: top + 1, -2:], atol=1e-9)


def test_the_chance_of_ending_empty_or_full_equals_the_matrix_exponential():
    generator = np.diag([3.0] * 5, -1) + np.diag([1.5] * 5, 1)
    ends = expm(generator - np.diag(generator.sum(axis=1)))
    docks = np.array([5])
    found = chance_of_ending_empty_or_full(np.array([3.0]), np.array([1.5]), docks, docks)
    assert found[0] == pytest.approx(ends[:, 0] + ends[:, 5])
