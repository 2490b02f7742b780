import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vssbatch.models.inventory import best_targets, check_targets

any_curve = st.lists(st.integers(-5, 5), min_size=1, max_size=6)
convex_curve = any_curve.map(lambda slopes: np.cumsum(sorted(slopes)).tolist())


def solve(curves, fleet=None, **options):
    capacity = np.array([len(curve) - 1 for curve in curves])
    penalty = np.array([[*curve, *[-99] * (capacity.max() + 1 - len(curve))] for curve in curves], float)
    penalty.flags.writeable = capacity.flags.writeable = False
    targets = best_targets(penalty, capacity, fleet, **options)
    check_targets(targets, capacity, fleet)
    return targets


@pytest.mark.parametrize("curve", [convex_curve, any_curve], ids=["convex", "any"])
@settings(max_examples=150)
@given(data=st.data(), fleet=st.integers(0, 10))
def test_targets_equal_brute_force(curve, data, fleet):
    curves = data.draw(st.lists(curve, min_size=1, max_size=4))

    def cost(plan):
        return sum(values[bikes] for values, bikes in zip(curves, plan, strict=True))

    plans = itertools.product(*(range(len(values)) for values in curves))
    assert cost(solve(curves, fleet).target) == min(cost(plan) for plan in plans if sum(plan) <= fleet)


def test_flat_curves_take_the_level_nearest_half():
    curves = [[0] * 8, [5, 4, 3, 2, 1, 0, 0], [0, 1e-13, 1, 2, 3, 4, 5], [7]]
    assert solve(curves).target.tolist() == [3, 5, 1, 0]


@pytest.mark.parametrize("busy", [[9, 4, 1, 0], [9, 8, 7, 0]], ids=["convex", "concave"])
def test_idle_stations_give_up_their_bikes_first_and_evenly(busy):
    curves = [[0] * 9, busy, [0] * 9]
    assert solve(curves, fleet=99).target.tolist() == [4, 3, 4]
    assert solve(curves, fleet=7).target.tolist() == [2, 3, 2]
    assert solve(curves, fleet=2).target.tolist() == [0, 2, 0]


def test_the_range_stops_at_the_first_worse_level():
    targets = solve([[0.05, 3, 0.1, 0, 0.08, 0.2, 0.01], [0, 0, 0]])
    assert (targets.low.tolist(), targets.high.tolist()) == ([2, 0], [4, 2])


def test_under_a_fleet_the_range_includes_the_better_levels():
    targets = solve([[9, 4, 1, 0, 1, 4, 9]], fleet=2, tolerance=0)
    assert (targets.low[0], targets.target[0], targets.high[0]) == (2, 2, 4)


@pytest.mark.parametrize(
    ("curve", "docks", "fleet"), [([0, np.nan], 1, None), ([0, 1], 2, None), ([0, 1], 1, -1)]
)
def test_impossible_problems_are_refused(curve, docks, fleet):
    with pytest.raises(ValueError):
        best_targets(np.array([curve]), np.array([docks]), fleet)
