"""The look-ahead against every path of days, enumerated."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import isotonic_regression

from vssbatch.models.city import City
from vssbatch.models.inventory.curves import convex, refitted
from vssbatch.models.look_ahead import day_values
from vssbatch.models.look_ahead.day_values import watch_days
from vssbatch.models.look_ahead.foresight import Agenda, Foresight
from vssbatch.models.simulation import build_network
from vssbatch.models.simulation.days.timetable import trips_for_kernels
from vssbatch.models.simulation.simulator import Simulator

# Station 0 has 3 docks. Riders fall back on 1, which is next door, and go to and from 2. Those two never fail.
RIDE_S = np.array([[0, 30, 600], [30, 0, 600], [600, 600, 0]])
NETWORK = build_network(City([3, 200, 200], RIDE_S, 4 * RIDE_S))


def day_of(story):
    """Each letter is a rider who takes a bike from station 0, or brings one."""
    ends = np.array([(0, 2) if letter == "t" else (2, 0) for letter in story])
    return trips_for_kernels(2000.0 * np.arange(len(story)), *ends.T)


KINDS = [[day_of(each) for each in kind] for kind in (["tt", "tbt", "btttb"], ["bbb", "tbb"])]


def played(days, discounts, bikes):
    simulator, total_s, weight, state = Simulator(NETWORK), 0.0, 1.0, np.array([bikes, 100, 100])
    for trips, discount in zip(days, discounts, strict=True):
        simulator.load(trips)
        simulator.play(state)
        weight *= discount
        total_s, state = total_s + weight * simulator.state.tally.excess_s[0], simulator.state.bikes.copy()
    return total_s


@pytest.mark.parametrize("reach", [0, 0.6, 1])
def test_the_look_ahead_is_the_mean_over_every_path_of_days(reach, monkeypatch):
    monkeypatch.setattr(day_values, "CHAIN_SHARE", 0)
    start = np.array([1, 100, 100])
    values = tuple(
        watch_days(NETWORK, [(each, start) for each in kind], np.zeros((3, 201))) for kind in KINDS
    )
    agenda = Agenda((0, 1, 1, 0), (True, False, True, True))
    cost_s, _ = Foresight(values, reach).cost_s(agenda)
    paths = list(product(*(KINDS[kind] for kind in agenda.kinds)))
    expected = [np.mean([played(path, (1, 1, reach, reach), bikes) for path in paths]) for bikes in range(4)]
    assert cost_s[0, :4] == pytest.approx(expected) and np.ptp(expected) > 10


def test_curves_follow_a_change_of_docks_and_go_on_for_an_overfull_station():
    curves = np.array([[4.0, 0, 2], [6, 3, 0]])
    found = refitted(curves, np.array([2, 2]), np.array([4, 1]), np.array([5, 3]))
    assert found.tolist() == [[4, 2, 0, 1, 2, 4], [6, 0, 0, 0, 0, 0]]


def test_a_bump_is_levelled_and_a_convex_curve_is_only_shifted():
    found = convex(np.array([[5.0, 2, 1, 3], [3, 3, 0, 0], [7, 9, 9, 9]]), np.array([3, 3, 0]))
    assert found.tolist() == [[4, 1, 0, 2], [3, 1.5, 0, 0], [0, 0, 0, 0]]


def test_slopes_are_scipys_isotonic_regression():
    curves = np.random.default_rng(0).normal(size=(50, 12))
    for given, found in zip(curves, convex(curves, np.full(50, 11)), strict=True):
        assert np.diff(found) == pytest.approx(isotonic_regression(np.diff(given)).x)
