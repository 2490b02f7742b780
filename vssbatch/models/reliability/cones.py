"""CGM-p (Nair 2010, section 3.3.2): p-efficient points generated from the duals of the convexified LP."""

from dataclasses import replace
from itertools import count
from time import perf_counter

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.reliability.enumeration import best_over
from vssbatch.models.reliability.formulation import SCORE_UNIT
from vssbatch.models.reliability.net_demand import NetDemand
from vssbatch.models.reliability.points import Frontier
from vssbatch.models.reliability.problem import Redistribution, Relocation
from vssbatch.models.solver.incremental import IncrementalLP
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Solved, Status, Stop

MOST_STATIONS = 60
GENERATING = 0.6
"""The share of the time for generating points. The integer master gets the rest."""


def plan_by_cones(
    problem: Redistribution, demand: NetDemand, reliability: float, stop: Stop
) -> Solved[Relocation]:
    """The best plan for any generated point. The LP's bound holds for all plans with no more phantoms."""
    began, frontier = perf_counter(), Frontier(demand, reliability)
    master, (choices, windows) = IncrementalLP(_master(problem)), _subproblem(frontier)
    points, bound, size = [frontier.shrunk(frontier.high)], 0.0, 2 * len(problem)
    status: Status = "iteration_limit"

    def left(share: float) -> Stop:
        return Stop(max(share * stop.seconds - (perf_counter() - began), 0))

    for _ in count() if stop.iterations is None else range(stop.iterations):
        master.add_columns([0.0], np.concatenate([-points[-1], [1], np.zeros(size)])[:, None])
        relaxed = master.solve(left(GENERATING))
        if relaxed.row_duals is None or relaxed.objective is None:
            status = "time_limit"
            break
        prices, convexity = np.maximum(relaxed.row_duals[:size], 0), relaxed.row_duals[size]
        answer = solve(replace(choices, cost=windows @ prices), left(GENERATING))
        if answer.values is None or answer.objective is None or answer.bound is None:
            status = "time_limit"
            break
        bound = max(bound, relaxed.objective + min(answer.bound - convexity, 0))
        if answer.objective >= convexity - 1e-6 * max(abs(convexity), 1):
            status = "converged" if answer.status == "optimal" else "time_limit"
            break
        points.append(frontier.shrunk(np.round(windows.T @ answer.values).astype(np.int64)))
    solved = best_over(problem, reversed(points), left(1))
    bound = float(
        np.clip(bound - problem.phantom_cost * (solved.solution.phantoms or 0), 0, solved.objective)
    )
    status = status if solved.status == "optimal" else solved.status
    return Solved(solved.solution, status, solved.objective, bound, perf_counter() - began, len(points))


def _master(problem: Redistribution) -> Program:
    """Eqs. 3.18 to 3.26 without the points. With x = y / M a pair's cost is spread over its vehicles."""
    size = len(problem)
    most = np.minimum.outer(problem.bikes, problem.spaces) * ~np.eye(size, dtype=bool)
    source, station = np.nonzero(most)
    sent, received = (
        sparse.csr_array((np.ones(len(end)), (end, np.arange(len(end)))), (size, len(end)))
        for end in (source, station)
    )
    unit, none = sparse.eye_array(size), sparse.csr_array((1, len(source)))
    rows = [
        [sent - received, unit, None],
        [received - sent, None, unit],
        [none, None, None],
        [sent, None, None],
        [received, None, None],
    ]
    return Program(
        np.append(
            problem.pair_cost[source, station] / most[source, station] + problem.vehicle_cost,
            np.full(2 * size, problem.phantom_cost),
        ),
        sparse.block_array(rows),
        np.concatenate([-problem.spaces, -problem.bikes, [1], np.zeros(2 * size)]),
        np.concatenate([np.full(2 * size, np.inf), [1], problem.bikes, problem.spaces]),
    )


def _subproblem(frontier: Frontier) -> tuple[Program, sparse.csr_array]:
    """Eqs. 3.31 to 3.33, and the point [choice, coordinate] that each choice adds to."""
    demand, size = frontier.demand, len(frontier.demand)
    span: Ints = np.arange(frontier.low.min(), frontier.high.max() + 1)
    chance: Floats = demand.covered(np.broadcast_to(span[:, None], (size, len(span), 1)), span)
    is_within = (span[:, None] <= frontier.high[:size, None, None]) & (
        span <= frontier.high[size:, None, None]
    )
    station, spaces, vehicles = np.nonzero(is_within & (chance >= frontier.reliability))
    choice = np.arange(len(station))
    one_each = sparse.csr_array((np.ones(len(choice)), (station, choice)))
    program = Program(
        np.zeros(len(choice)),
        sparse.vstack([one_each, np.log(chance[station, spaces, vehicles])[None] / SCORE_UNIT]),
        np.append(np.ones(size), np.log(frontier.reliability) / SCORE_UNIT),
        np.append(np.ones(size), np.inf),
        upper=1,
        integer=True,
    )
    entries = (np.tile(choice, 2), np.append(station, size + station))
    return program, sparse.csr_array(
        (span[np.append(spaces, vehicles)].astype(float), entries), (len(choice), 2 * size)
    )
