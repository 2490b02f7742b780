"""Rounds of solving, pricing and cutting, each of which proves a bound."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from vssbatch.models.arrays import require
from vssbatch.models.repositioning.bound.fleet import Fleet, Legs, pool_trucks
from vssbatch.models.repositioning.bound.knapsack import solve_knapsack
from vssbatch.models.repositioning.bound.relaxation import Relaxation
from vssbatch.models.repositioning.bound.separation import broken_cuts, broken_local_cuts
from vssbatch.models.repositioning.problem import Repositioning, Truck
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solving import Stop

NEIGHBOURS = 8
# Cuts wait until the proven bound is within this share of the LP's value, so that the bound keeps up.
PRICED_WITHIN = 0.01
BLENDS = (0.5, 0.7, 0.85)
# Taken off the bound, as a share of the costs at stake, to cover round-off.
MARGIN = 1e-9


def lower_bound(problem: Repositioning, stop: Stop) -> float:
    """No plan that `check_plan` accepts has a lower objective.

    It is at least the sum of the nodes' least penalties. `stop.iterations` counts solves of the LP, and the
    result is repeatable unless the clock ends the work.
    """
    require(problem.kinds is None, "the bound knows one kind of bike")
    deadline, problem = perf_counter() + stop.seconds, _as_alike(problem)
    idle = float(problem.penalty_at(problem.bikes).sum())
    ideal = _ideal(problem)
    if idle <= ideal or not any(truck.capacity for truck in problem.trucks):
        return idle
    if not stop.seconds:
        return ideal
    # The solver's tolerances are absolute, so costs are counted in what the average node can gain.
    dearest = float(np.abs(problem.penalty).max()) + problem.travel_cost_per_s * problem.shift_s
    at_stake = max(idle - ideal, 1e-6 * (dearest + abs(idle)))
    cost_unit = at_stake / problem.size
    fleet = pool_trucks(problem, cost_unit)
    most = None if stop.iterations is None else 1 + stop.iterations
    rise = max(itertools.islice(_bounds(fleet, deadline), most))
    return max(ideal, idle + rise * cost_unit - MARGIN * at_stake)


def _as_alike(problem: Repositioning) -> Repositioning:
    """Trucks that start empty and all have the longest time, with enough of it to load what they started with.

    They can follow any plan of the real ones at the same cost, apart from the timing, which no bound uses.
    """
    loads = np.array([truck.start_load for truck in problem.trucks])
    shift_s = (problem.work_s + problem.load_s * loads).max(initial=0)
    trucks = tuple(Truck(truck.capacity, truck.home) for truck in problem.trucks)
    return replace(problem.emptied(), trucks=trucks, shift_s=shift_s)


def _ideal(problem: Repositioning) -> float:
    """Every node at the best level that it can hold."""
    holds = np.arange(problem.penalty.shape[1]) <= np.maximum(problem.bikes, problem.capacity)[:, None]
    return float(np.where(holds, problem.penalty, np.inf).min(axis=1).sum())


def _bounds(fleet: Fleet, deadline: float) -> Iterator[float]:
    """Bounds on the objective less that of idle trucks: one without the LP, then one for each solve."""
    knapsack = solve_knapsack(fleet)
    yield knapsack.bound
    if perf_counter() >= deadline:
        return
    relaxation = Relaxation(fleet)
    relaxation.add_levels(knapsack.levels < 0)
    short = _short_legs(fleet)
    for late in (False, True):
        relaxation.add_legs(short, np.full(len(short.tail), late))
    while (left_s := deadline - perf_counter()) > 0:
        try:
            answer = relaxation.lp.solve(Stop(left_s))
        except SolverError:
            return  # The bounds so far do not rest on the solver.
        if answer.row_duals is None or answer.values is None or answer.objective is None:
            return
        prices = relaxation.price(answer.row_duals)
        bound = prices.bound
        priced = answer.objective - bound <= PRICED_WITHIN * abs(answer.objective)
        if not (priced or relaxation.cuts or relaxation.is_rough):
            # Missing legs are mostly long, and the knapsack's duals leave long legs much to spare.
            safe = relaxation.duals_of(knapsack)
            blends = (safe + share * (answer.row_duals - safe) for share in BLENDS)
            bound = max(bound, *(relaxation.price(duals).bound for duals in blends))
        yield bound
        traffic = relaxation.traffic(answer.values)
        added = relaxation.add_cheapest(prices)
        if added and not priced:
            continue
        cuts = (
            broken_local_cuts(fleet, traffic)
            if relaxation.is_rough
            else broken_cuts(fleet, traffic, deadline)
        )
        if cuts:
            relaxation.add_cuts(cuts)
        elif not added and (priced or not relaxation.is_rough):
            return


def _short_legs(fleet: Fleet) -> Legs:
    """To and from each node's nearest neighbours, empty and full."""
    count = min(NEIGHBOURS, fleet.size - 1)
    nearest = np.argpartition(fleet.leg_time, count, axis=1)[:, : count + 1].ravel()
    nodes = np.repeat(np.arange(fleet.size), count + 1)
    tail, head = np.tile(np.append(nodes, nearest), 2), np.tile(np.append(nearest, nodes), 2)
    return Legs(tail, head, np.arange(len(tail)) < len(tail) // 2)
