"""A first bound with no routes: a visit takes only the shortest legs into and out of its node."""

import numpy as np
from scipy.optimize import minimize_scalar

from vssbatch.models.arrays import Floats
from vssbatch.models.repositioning.bound.fleet import Fleet

SEARCH = {"maxiter": 18, "xatol": 1e-9}


def knapsack_bound(fleet: Fleet) -> tuple[float, Floats]:
    """The bound, and each level's cost at the prices that give it. Any prices of time and bikes are valid."""
    levels = fleet.levels
    visit_time = _per_visit(np.where(np.isfinite(fleet.leg_cost), fleet.leg_time, np.inf))
    time = levels.handling + levels.visits * visit_time[levels.node]
    cost = levels.cost + levels.visits * _per_visit(fleet.leg_cost)[levels.node]
    steepest = float(np.max(np.abs(cost) / np.where(levels.gain, np.abs(levels.gain), 1)))
    dearest = float(np.max(-cost / np.where(time, time, np.inf)))
    dearest = min(2 * dearest, -float(levels.least(cost).sum()) / fleet.trucks)
    best = float(levels.least(cost).sum()), cost

    def loss(bike_price: float, time_price: float) -> float:
        nonlocal best
        priced = cost + time_price * time + bike_price * levels.gain
        bound = float(levels.least(priced).sum()) - time_price * fleet.trucks
        if bound > best[0]:
            best = bound, priced
        return -bound

    def least_loss(time_price: float) -> float:
        return float(minimize_scalar(loss, bounds=(-steepest, steepest), args=time_price, options=SEARCH).fun)

    minimize_scalar(least_loss, bounds=(0, max(dearest, 0)), options=SEARCH)
    return best


def _per_visit(legs: Floats) -> Floats:
    """Half of each leg falls to either of its ends."""
    both = (legs.min(axis=0) + legs.min(axis=1)) / 2
    return np.where(np.isfinite(both), both, 0.0)
