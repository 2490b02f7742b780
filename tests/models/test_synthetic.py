from datetime import date

import numpy as np
import pytest

from vssbatch.earth import distances_m
from vssbatch.models.chain import station_rates
from vssbatch.models.inventory import station_penalties
from vssbatch.models.synthetic import synthetic_city, synthetic_history

MONDAY = date(2025, 3, 3)


@pytest.fixture(scope="module")
def town():
    return synthetic_city(60, 2100, seed=1)


@pytest.fixture(scope="module")
def history(town):
    return synthetic_history(town, MONDAY, 70, seed=1)


@pytest.mark.parametrize(("stations", "trips"), [(20, 700), (120, 4200), (2000, 110_000)])
def test_cities_of_any_size_are_plausible(stations, trips):
    city = synthetic_city(stations, trips, seed=1)
    assert city.demand.trips_per_day.sum() == pytest.approx(trips)
    assert len(city.demand.slot) < 4_000_000
    nearest_m = np.partition(distances_m(city.lat, city.lon), 1)[:, 1]
    assert 250 < np.median(nearest_m) < 500 and nearest_m.min() > 20
    half_full = station_penalties(city.demand, city.city)[np.arange(stations), city.capacity // 2]
    assert 0.05 < half_full.sum() / trips < 0.15


def test_the_evening_tide_undoes_the_mornings(town):
    rates = station_rates(town.demand, town.city)
    net = rates.returns - rates.rentals
    morning, evening = net[:, 12:22].sum(axis=1), net[:, 30:42].sum(axis=1)
    assert np.corrcoef(morning, evening)[0, 1] < -0.9
    assert morning[:6].sum() > 0.03 * 2100  # the first stations are the central ones


def test_weekends_are_quieter_and_have_no_rush_hour(history):
    weekend, hour = history.day % 7 >= 5, (history.start_s // 3600).astype(int)
    assert (~weekend).sum() / 50 == pytest.approx(2100, rel=0.08)
    assert weekend.sum() / 20 < 0.85 * 2100
    assert set(np.argsort(np.bincount(hour[~weekend]))[-3:]) >= {8, 17}
    assert 12 <= np.bincount(hour[weekend]).argmax() <= 15


def test_days_and_stations_vary_more_than_poisson(history):
    counts = np.zeros((70, 60))
    np.add.at(counts, (history.day, history.origin), 1)
    counts = counts[np.arange(70) % 7 < 5]
    volume = counts.sum(axis=1)
    assert volume.var() > 10 * volume.mean()
    expected = np.outer(volume, counts.sum(axis=0)) / counts.sum()
    assert np.mean((counts - expected) ** 2 / expected) > 2


def test_trips_are_ordered_mostly_short_and_sometimes_round(town, history):
    assert np.all(np.diff(history.day * 86_400 + history.start_s) >= 0)
    assert 0.02 < np.mean(history.origin == history.destination) < 0.08
    metres = distances_m(town.lat, town.lon)
    assert metres[history.origin, history.destination].mean() < 0.75 * metres.mean()
    ride_s = town.city.ride_s[history.origin, history.destination]
    assert np.median(history.duration_s / ride_s) == pytest.approx(1, abs=0.01)


def test_a_seed_and_a_date_fix_the_trips(town, history):
    tuesday = synthetic_history(synthetic_city(60, 2100, seed=1), date(2025, 3, 4), 1, seed=1)
    for alone, among_others in zip(tuesday[1:], history[1:], strict=True):
        assert np.array_equal(alone, among_others[history.day == 1])
    assert not np.array_equal(synthetic_history(town, date(2025, 3, 4), 1, seed=2).start_s, tuesday.start_s)
    assert not np.array_equal(synthetic_city(60, 2100, seed=2).lat, town.lat)


def test_a_city_without_riders_has_an_empty_history():
    assert len(synthetic_history(synthetic_city(2, 0, seed=1), MONDAY, 7, seed=1).day) == 0
