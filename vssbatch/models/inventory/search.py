"""Targets for the whole network: repeated best responses to the spill-over curves, on ever fresh days."""

from itertools import combinations, product
from time import perf_counter
from typing import Protocol

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.inventory.allocation import best_targets
from vssbatch.models.solving import Solved, Status, Stop

MOVERS = 0.6
"""The share of stations that may move in a turn. If all did, neighbours would answer the same need twice."""
FIRST_STRIDE = 3
FINALISTS = 4
PRIOR_H = 1e-4
"""Hours for each failure of the single-station curves, which settle what the simulated days are too few to show."""
_OUT_OF_REACH_H = 1e4


class Judge(Protocol):
    """The simulator, in rider hours a day."""

    def curves_h(self, inventory: Ints, turn: int) -> Floats:
        """The spill-over curves, [station, bikes], on days that no other turn sees."""

    def excess_h(self, inventories: Ints) -> Floats:
        """Each plan's excess time, always on the same days."""

    def affordable_plans(self) -> int:
        """How many plans `excess_h` can judge in a second or so."""


def search_targets(
    judge: Judge,
    single_station: Floats,
    capacity: Ints,
    fleet: int | None,
    stop: Stop,
    rng: np.random.Generator,
) -> Solved[Ints]:
    """Never worse, on the judge's own days, than the targets of the `single_station` penalties that it starts from."""
    began, turns, width = perf_counter(), stop.iterations or 0, int(capacity.max()) + 1
    plans = [best_targets(single_station, capacity, fleet).target]
    curves_h = np.zeros((len(capacity), width))
    status: Status = "iteration_limit"
    for turn in range(turns):
        if perf_counter() - began >= stop.seconds:
            status = "time_limit"
            break
        # Early turns forget quickly, as the plan is still moving. Late ones average the noise out.
        weight = 1 / (1 + min(turn, 1) * max(0.5, turn - turns / 2))
        curves_h += weight * (judge.curves_h(plans[-1], turn)[:, :width] - curves_h)
        stride = max(1, FIRST_STRIDE - 2 * FIRST_STRIDE * turn // turns) * (
            rng.random(len(capacity)) < MOVERS
        )
        is_far = np.abs(np.arange(width) - plans[-1][:, None]) > stride[:, None]
        cost_h = curves_h + PRIOR_H * single_station[:, :width] + _OUT_OF_REACH_H * is_far
        plans.append(best_targets(cost_h, capacity, fleet).target)
    finalists = np.unique([plans[0], *plans[-FINALISTS:]], axis=0)
    hours = judge.excess_h(finalists)
    best, least_h = finalists[hours.argmin()], float(hours.min())
    while status != "time_limit" and len(
        around := _neighbours(best, capacity, fleet, judge.affordable_plans())
    ):
        hours = judge.excess_h(around)
        if hours.min() >= least_h - 1e-12:
            status = "converged"
            break
        best, least_h = around[hours.argmin()], float(hours.min())
        if perf_counter() - began >= stop.seconds:
            status = "time_limit"
    return Solved(best, status, least_h, None, perf_counter() - began, len(plans) - 1)


def _neighbours(bikes: Ints, capacity: Ints, fleet: int | None, most: int) -> Ints:
    """The plans one bike away at one or two stations, in a city so small that the simulator can try them all."""
    if 2 * len(bikes) ** 2 > most:
        return np.empty((0, len(bikes)), bikes.dtype)
    unit = np.eye(len(bikes), dtype=bikes.dtype)
    pairs = [
        a * one + b * other for one, other in combinations(unit, 2) for a, b in product((-1, 1), repeat=2)
    ]
    around = bikes + np.array([*unit, *-unit, *pairs])
    fits = np.all((around >= 0) & (around <= capacity), axis=1)
    return around[fits if fleet is None else fits & (around.sum(axis=1) <= fleet)]
