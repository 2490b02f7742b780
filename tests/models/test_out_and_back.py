"""Out-and-back riding, on synthetic demand whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from vssbatch.models.demand import Demand
from vssbatch.models.demand_fit.choice import Counts, fit_demand
from vssbatch.models.demand_fit.riding_back import riding_back_parameters, station_classes
from vssbatch.models.out_and_back import in_spells, net_flow_ratio, rides, traffic, variances_by_spell
from vssbatch.models.simulation import build_sampler, sample_days
from vssbatch.models.synthetic import synthetic_city

STATIONS = 24
COMMUTE = Demand(2, np.array([7, 8, 17, 19]) * 3600, [0, 1], [1, 0], [0, 2], [10, 6])


@pytest.fixture(scope="module")
def plain():
    return synthetic_city(STATIONS, 800, seed=3).demand


@pytest.fixture(scope="module")
def lively(plain):
    shares = np.linspace(0, 1, STATIONS)
    return replace(plain, out_and_back=shares, stay_spread=0.4, group_size=1.2, spell_spread=0.3)


def drawn(demand, days, first=0):
    return sample_days(build_sampler(demand), 1, "test", first, days)


def counted(days, demand):
    """Rentals and returns by [day, station, slot of the start]."""
    day = np.repeat(np.arange(len(days)), np.diff(days.offsets))
    slot = np.searchsorted(demand.edges_s, days.start_s, side="right") - 1
    counts = np.zeros((2, len(days), demand.stations, demand.slots), np.int32)
    for each, end in zip(counts, (days.origin, days.destination), strict=True):
        np.add.at(each, (day, end, slot), 1)
    return counts, day, slot


def fitted(truth, days):
    history = drawn(truth, days)
    counts, day, slot = counted(history, truth)
    fit = fit_demand(Counts(np.arange(days), truth.edges_s, *counts))
    weighted = Demand(STATIONS, truth.edges_s, history.origin, history.destination, slot, fit.weights[day])
    demand = fit.demand(weighted)
    return demand, riding_back_parameters(demand, fit.surprises)


def test_a_commute_can_be_worked_out_by_hand():
    """Half of the 6 evening trips are ways back, which leaves 7 + 3 single trips among 16."""
    demand = replace(COMMUTE, out_and_back=[0.5, 0])
    every = rides(demand)
    assert every.per_day[every.back_slot < 0] == pytest.approx([7, 3])
    assert every.per_day[(every.origin == 0) & (every.back_slot == 2)].sum() == pytest.approx(3)
    assert net_flow_ratio(demand) == pytest.approx([10 / 16] * 2)
    assert net_flow_ratio(COMMUTE) == pytest.approx([1, 1])
    days = drawn(demand, 4000)
    out, back = counted(days, demand)[0][0].sum(axis=2).T
    assert np.cov(out, back).ravel() == pytest.approx([10, 3, 3, 6], abs=0.5)
    assert stats.kstest(days.start_s[days.origin == 1], stats.uniform(17 * 3600, 7200).cdf).pvalue > 0.01


def test_a_group_comes_back_together():
    days = drawn(replace(COMMUTE, trips_per_day=[6, 6], out_and_back=[1, 1], group_size=2), 1)
    out, back = (np.unique(days.start_s[days.origin == end], return_counts=True)[1] for end in (0, 1))
    assert out.max() > 1
    assert sorted(out) == sorted(back)


@pytest.mark.parametrize("stay_spread", [0, 0.4, 1])
def test_pairing_keeps_every_rate(lively, stay_spread):
    every = rides(replace(lively, stay_spread=stay_spread))
    wanted, found = np.zeros((2, STATIONS, STATIONS, lively.slots))
    np.add.at(wanted, (lively.origin, lively.destination, lively.slot), lively.trips_per_day)
    np.add.at(found, every[:3], every.per_day)
    back = every.back_slot >= 0
    np.add.at(
        found, (every.destination[back], every.origin[back], every.back_slot[back]), every.per_day[back]
    )
    assert every.per_day[back].sum() > 100
    assert np.all(every.back_slot[back] >= every.slot[back])
    np.testing.assert_allclose(found, wanted, atol=1e-6)
    np.testing.assert_allclose(build_sampler(lively).slot_trips, wanted.sum(axis=(0, 1)), atol=1e-5)


def test_sampled_days_have_the_means_and_the_variances_of_the_closed_forms(lively):
    rentals, returns = counted(drawn(lively, 3000), lively)[0]
    wanted = np.zeros((STATIONS, lively.slots))
    np.add.at(wanted, (lively.origin, lively.slot), lively.trips_per_day)
    assert np.all(
        np.abs(rentals.mean(axis=0) - wanted) < 5 * np.sqrt((1.4 * wanted + 0.09 * wanted**2) / 3000) + 1e-3
    )
    so_far = (returns - rentals).cumsum(axis=2)[:, :, 5::6].var(axis=0).T
    np.testing.assert_allclose(so_far, sum(variances_by_spell(lively)), rtol=0.15, atol=0.05)
    moody = replace(lively, day_spread=0.3)
    rentals, returns = counted(drawn(moody, 3000), moody)[0].sum(axis=3)
    ratio = (returns - rentals).var(axis=0) / (rentals + returns).mean(axis=0)
    np.testing.assert_allclose(ratio, net_flow_ratio(moody), rtol=0.12)


@pytest.mark.parametrize("stay_spread", [0, 0.5, 1])
def test_a_slot_for_each_spell_keeps_the_variances(lively, stay_spread):
    demand = replace(lively, stay_spread=stay_spread)
    coarse = in_spells(demand)
    assert len(coarse.slot) < len(demand.slot)
    np.testing.assert_allclose(variances_by_spell(coarse), variances_by_spell(demand), atol=1e-5)


def test_a_day_depends_on_its_number_alone(lively):
    demand = replace(lively, day_spread=0.8)
    many = drawn(demand, 12)
    for day in range(12):
        alone, span = drawn(demand, 1, day), slice(*many.offsets[day : day + 2])
        for name in ("start_s", "origin", "destination"):
            assert np.array_equal(getattr(alone, name), getattr(many, name)[span])


def test_shares_of_nothing_change_no_day(plain):
    ours, theirs = drawn(replace(plain, out_and_back=np.zeros(STATIONS)), 3), drawn(plain, 3)
    assert np.array_equal(ours.start_s, theirs.start_s)
    assert np.array_equal(ours.destination, theirs.destination)
    assert not len(drawn(replace(COMMUTE, trips_per_day=[0, 0], out_and_back=[1, 1]), 2).start_s)


@pytest.mark.parametrize("shares", [(0.8, 0.5, 0.2), (0.6, 0.6, 0.6), (0.9, 0.0, 0.0)])
def test_known_shares_are_recovered(plain, shares):
    truth = replace(plain, out_and_back=np.array(shares)[station_classes(traffic(plain))])
    demand, parameters = fitted(truth, 60)
    assert [value for value, _ in parameters.values()][:3] == pytest.approx(shares, abs=0.21)
    assert net_flow_ratio(demand).mean() == pytest.approx(net_flow_ratio(truth).mean(), rel=0.1)
    assert parameters["out_and_back_quiet"][1] > 2


@pytest.mark.parametrize("stay_spread", [0, 1])
def test_short_stays_are_told_from_long_ones(plain, stay_spread):
    level = replace(plain, trips_per_day=np.full(len(plain.slot), 800 / len(plain.slot)))
    demand, _ = fitted(replace(level, out_and_back=np.full(STATIONS, 0.9), stay_spread=stay_spread), 60)
    assert demand.stay_spread == stay_spread


@pytest.mark.parametrize("days", [8, 20, 60])
@pytest.mark.parametrize("spreads", [{}, {"day_spread": 0.25, "group_size": 1.2}])
def test_none_is_found_where_riders_are_independent(plain, days, spreads):
    demand, parameters = fitted(replace(plain, **spreads), days)
    assert demand.out_and_back is None
    assert not any(gain for _, gain in parameters.values())


@pytest.mark.parametrize("bad", [{"out_and_back": [0.5]}, {"out_and_back": [0, np.nan]}, {"stay_spread": 2}])
def test_bad_parameters_are_refused(bad):
    with pytest.raises(ValueError, match=r"out-and-back|stays"):
        replace(COMMUTE, **bad)
