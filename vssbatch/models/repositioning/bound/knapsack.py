"""A first bound with no routes: a visit takes only the shortest legs into and out of its node."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from vssbatch.models.arrays import Floats
from vssbatch.models.repositioning.bound.fleet import Fleet

SEARCH = {"maxiter": 18, "xatol": 1e-9}


class Knapsack(NamedTuple):
    """A bound, the prices that prove it, and at those prices each level's cost and each node's half legs."""

    bound: float
    time_price: float
    bike_price: float
    levels: Floats
    arriving: Floats
    leaving: Floats


def solve_knapsack(fleet: Fleet) -> Knapsack:
    """Search for good prices of time and of bikes. Any prices give a valid bound."""
    levels = fleet.levels
    half_time = _half_legs(np.where(np.isfinite(fleet.leg_cost), fleet.leg_time, np.inf))
    half_cost = _half_legs(fleet.leg_cost)
    time = levels.handling + levels.visits * half_time.sum(axis=0)[levels.node]
    cost = levels.cost + levels.visits * half_cost.sum(axis=0)[levels.node]
    best = Knapsack(float(levels.least(cost).sum()), 0.0, 0.0, cost, *half_cost)
    steepest = float(np.max(np.abs(cost) / np.where(levels.gain, np.abs(levels.gain), 1)))
    dearest = min(2 * float(np.max(-cost / np.where(time, time, np.inf))), -best.bound / fleet.trucks)

    def loss(bike_price: float, time_price: float) -> float:
        nonlocal best
        priced = cost + time_price * time + bike_price * levels.gain
        bound = float(levels.least(priced).sum() - time_price * fleet.trucks)
        if bound > best.bound:
            best = Knapsack(bound, time_price, bike_price, priced, *(half_cost + time_price * half_time))
        return -bound

    def least_loss(time_price: float) -> float:
        return float(minimize_scalar(loss, bounds=(-steepest, steepest), args=time_price, options=SEARCH).fun)

    minimize_scalar(least_loss, bounds=(0, max(dearest, 0)), options=SEARCH)
    return best


def _half_legs(legs: Floats) -> Floats:
    """Half of each node's least leg in, and half of its least leg out."""
    halves = np.array([legs.min(axis=0), legs.min(axis=1)]) / 2
    return np.where(np.isfinite(halves), halves, 0.0)
