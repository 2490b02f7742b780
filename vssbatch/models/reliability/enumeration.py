"""ENUM-p (Nair 2010, section 3.3.1): a deterministic MILP for each p-efficient point."""

from collections.abc import Iterable
from itertools import chain
from time import perf_counter

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.reliability.exact import plan_for_scores
from vssbatch.models.reliability.net_demand import NetDemand
from vssbatch.models.reliability.points import Frontier
from vssbatch.models.reliability.problem import Redistribution, Relocation, check_moves
from vssbatch.models.solving import Solved, Status, Stop

MOST_STATIONS = 20


def plan_by_enumeration(
    problem: Redistribution, demand: NetDemand, reliability: float, stop: Stop
) -> Solved[Relocation]:
    """Optimal if it ends before its limits; `stop.iterations` counts points."""
    deadline, frontier = perf_counter() + stop.seconds, Frontier(demand, reliability)
    # One point comes cheaply, so that there is a plan however soon the search ends.
    points = chain(
        [frontier.shrunk(frontier.high)],
        frontier.points(np.append(problem.spaces, problem.bikes), lambda: perf_counter() < deadline),
    )
    return best_over(problem, points, stop)


def best_over(problem: Redistribution, points: Iterable[Ints], stop: Stop) -> Solved[Relocation]:
    """The plan with the fewest phantoms, and then the least cost, for any of the points."""
    began, best, value, seen, count = perf_counter(), Relocation({}), (np.inf, np.inf), set(), 0
    status: Status = "optimal"
    for count, point in enumerate(points, 1):
        phantoms = problem.phantoms(*np.split(point, 2))
        if phantoms.tobytes() not in seen and _least(problem, phantoms) < value:
            seen.add(phantoms.tobytes())
            solved = plan_for_scores(
                problem, -1.0 * phantoms, 0, Stop(max(stop.seconds - (perf_counter() - began), 0))
            )
            status = status if solved.status == "optimal" else solved.status
            found = (
                int(phantoms[np.arange(len(problem)), check_moves(problem, solved.solution)[0]].sum()),
                solved.objective,
            )
            if found < value:
                best, value = Relocation(solved.solution, found[0]), found
        if value == (0, 0):
            return Solved(best, "optimal", 0.0, 0.0, perf_counter() - began, count)
        if stop.iterations is not None and count >= stop.iterations:
            status = "iteration_limit"
            break
    if perf_counter() - began >= stop.seconds:
        status = "time_limit"
    return Solved(
        best, status, value[1], value[1] if status == "optimal" else None, perf_counter() - began, count
    )


def _least(problem: Redistribution, phantoms: Ints) -> tuple[float, float]:
    """The fewest phantoms that a point needs (eqs. 3.14 to 3.16), and a bound on the cost of getting by with those."""
    is_best = phantoms == phantoms.min(axis=1, keepdims=True)
    low, high = (np.where(is_best, way * problem.levels, np.inf).min(axis=1) * way for way in (1, -1))
    short = max(low.sum() - problem.bikes.sum(), problem.bikes.sum() - high.sum(), 0)
    if short:
        return phantoms.min(axis=1).sum() + short, 0.0
    cost = np.where(np.eye(len(problem), dtype=bool), np.inf, problem.pair_cost)
    ends = ((low - problem.bikes, cost.min(axis=0)), (problem.bikes - high, cost.min(axis=1)))
    return phantoms.min(axis=1).sum(), max(
        (pair + problem.vehicle_cost * need)[need > 0].sum() for need, pair in ends
    )
