import numpy as np
import pytest
from scipy import stats

from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.simulation import (
    build_network,
    build_sampler,
    sample_days,
    simulate,
    simulate_sampled,
)
from vssbatch.models.simulation.days import sampling
from vssbatch.models.simulation.days.timetable import fill_timetable
from vssbatch.models.simulation.riders import advance

STATIONS, DAYS = 5, 4000
EDGES_S = np.array([25_200, 27_000, 27_600, 30_000, 37_200])


def uneven_rates():
    """[slot, origin, destination], with pairs that nobody rides and a slot in which nobody does."""
    rng = np.random.default_rng(1)
    rates = rng.lognormal(-1, 1.2, (4, STATIONS, STATIONS)) * (rng.random((4, STATIONS, STATIONS)) < 0.7)
    rates[2] = 0
    return rates


def demand_of(rates, order=slice(None)):
    slot, origin, destination = np.indices(rates.shape).reshape(3, -1)[:, order]
    return Demand(STATIONS, EDGES_S, origin, destination, slot, rates.ravel()[order])


def same(one, other):
    return all(np.array_equal(values, getattr(other, field)) for field, values in vars(one).items())


@pytest.fixture(scope="module")
def sampler():
    return build_sampler(demand_of(uneven_rates()))


@pytest.fixture(scope="module")
def network():
    return build_network(City(np.full(STATIONS, 3), *np.random.default_rng(2).uniform(60, 900, (2, 5, 5))))


@pytest.fixture(scope="module")
def days(sampler):
    return sample_days(sampler, 1, "test", 0, DAYS)


@pytest.fixture(scope="module")
def counts(days):
    """[day, slot, origin, destination]"""
    counts = np.zeros((DAYS, 4, STATIONS, STATIONS), int)
    day = np.repeat(np.arange(DAYS), np.diff(days.offsets))
    np.add.at(counts, (day, np.digitize(days.start_s, EDGES_S) - 1, days.origin, days.destination), 1)
    return counts


def test_each_stream_has_its_rate(counts):
    expected, seen = uneven_rates() * DAYS, counts.sum(0)
    used = expected > 0
    assert not seen[~used].any()
    assert stats.chi2.sf(((seen - expected)[used] ** 2 / expected[used]).sum(), used.sum()) > 0.001


def test_daily_totals_are_poisson(counts):
    law = stats.poisson(uneven_rates().sum())
    tops = np.unique(law.ppf(np.linspace(0.05, 0.95, 12)))
    seen = np.bincount(np.searchsorted(tops, counts.sum((1, 2, 3))))
    assert stats.chisquare(seen, DAYS * np.diff([0, *law.cdf(tops), 1])).pvalue > 0.001


def test_streams_and_days_are_independent(counts):
    streams = counts[:, uneven_rates() > 0.2]
    correlation = np.corrcoef(np.hstack([streams[1:], streams[:-1]]), rowvar=False)
    assert np.abs(correlation - np.eye(len(correlation))).max() < 5 / np.sqrt(DAYS)


def test_starts_are_steady_within_a_slot(days):
    assert days.start_s.min() >= EDGES_S[0]
    assert days.start_s.max() < EDGES_S[-1]
    assert stats.kstest(np.interp(days.start_s, EDGES_S, range(5)) % 1, "uniform").pvalue > 0.001


def test_a_day_does_not_depend_on_its_batch(sampler, days):
    for first, count in [(0, 1), (7, 3), (3999, 1)]:
        batch = sample_days(sampler, 1, "test", first, count)
        trips = slice(days.offsets[first], days.offsets[first + count])
        for field in ("start_s", "origin", "destination"):
            assert np.array_equal(getattr(batch, field), getattr(days, field)[trips])


def test_seed_purpose_and_day_each_change_the_trips(sampler):
    keys = [(1, "test", 0), (2, "test", 0), (1, "train", 0), (1, "test", 1)]
    assert len({sample_days(sampler, *key, 1).start_s[0] for key in keys}) == len(keys)


def test_rates_may_come_in_any_order_and_in_parts(sampler):
    order = np.random.default_rng(0).permutation(200) % 100
    assert all(map(np.array_equal, build_sampler(demand_of(uneven_rates() / 2, order)), sampler))


def test_no_demand_and_no_days(sampler, network):
    for order in (slice(None), slice(0)):
        idle = build_sampler(demand_of(uneven_rates() * 0, order))
        assert sample_days(idle, 1, "test", 0, 2).offsets.tolist() == [0, 0, 0]
    assert len(sample_days(sampler, 1, "test", 5, 0)) == 0
    assert simulate_sampled(network, sampler, np.ones((2, 5), int), 1, "test", 0, 0).trips.shape == (2, 0)


def test_sampling_while_simulating_changes_nothing(sampler, network):
    plans = np.array([[1, 1, 1, 1, 1], [3, 0, 3, 0, 3]])
    outcomes = simulate_sampled(network, sampler, plans, 4, "test", 10, 30)
    assert outcomes.shortages.any()
    assert same(outcomes, simulate(network, plans, sample_days(sampler, 4, "test", 10, 30)))


def test_stored_tables_need_no_second_compilation(sampler, network):
    def stored(tables, read):
        return type(tables)(*(read(np.asarray(each)) for each in tables))

    def from_bytes(values):
        return np.frombuffer(b"?" + values.tobytes(), values.dtype, offset=1).reshape(values.shape)

    plans = np.ones((1, STATIONS), np.int16)
    expected = simulate_sampled(network, sampler, plans, 1, "test", 0, 3)
    compiled = [list(each.signatures) for each in (advance, fill_timetable, sampling._draw_day)]
    for read in (np.copy, from_bytes):
        arguments = stored(network, read), stored(sampler, read), read(plans)
        assert same(simulate_sampled(*arguments, 1, "test", 0, 3), expected)
    assert all(compiled)
    assert [each.signatures for each in (advance, fill_timetable, sampling._draw_day)] == compiled


def test_refuses_days_before_the_first_and_another_city(sampler):
    with pytest.raises(ValueError, match="negative"):
        sample_days(sampler, 1, "test", -1, 1)
    village = build_network(City([1], [[60]], [[0]]))
    with pytest.raises(ValueError, match="number of stations"):
        simulate_sampled(village, sampler, np.array([[1]]), 1, "test", 0, 1)
