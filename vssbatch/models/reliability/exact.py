"""Least-cost plans by one MILP each. Phantom resources cost more than any plan, so they are settled first."""

from dataclasses import replace
from time import perf_counter

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.reliability.bound import least_cost_bound
from vssbatch.models.reliability.formulation import SCORE_UNIT, States, cheapest_moves, plain_states
from vssbatch.models.reliability.greedy import greedy_moves, moves_to
from vssbatch.models.reliability.net_demand import NetDemand
from vssbatch.models.reliability.problem import Moves, Redistribution, Relocation, check_moves
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Solved, Stop

CERTAIN = 1 - 1e-7
_FIRST = Stop(30)
"""For the choice of states alone, which takes hundredths of a second."""


def plan_exactly(
    problem: Redistribution, demand: NetDemand, reliability: float, stop: Stop
) -> Solved[Relocation]:
    """CCM-p (eqs. 3.5 to 3.11) for independent stations."""
    began, states = perf_counter(), _states(problem, demand, reliability).viable()
    fewest = int(states.phantoms[chosen := _choose(problem, states, states.phantoms)].sum())
    kept = states.phantoms <= fewest
    states = replace(states.where(kept), most_phantoms=fewest)
    start = moves_to(problem, states.bikes[chosen[kept]])
    solved = cheapest_moves(problem, states, start, chosen[kept], stop.left(began))
    bound = solved.bound
    if bound is None:
        relaxed = least_cost_bound(
            problem, states.best_scores(problem), states.required, solved.solution, Stop(0)
        )
        bound = min(relaxed, solved.objective)
    return Solved(
        Relocation(solved.solution, fewest),
        solved.status,
        solved.objective,
        bound,
        perf_counter() - began,
    )


def plan_for_scores(problem: Redistribution, score: Floats, required: float, stop: Stop) -> Solved[Moves]:
    """The cheapest plan whose scores, [station, bikes], reach `required`, or else come as near as any can."""
    states = plain_states(problem, score, -np.inf)
    start = greedy_moves(problem, score, required)
    chosen = states.bikes == check_moves(problem, start)[0][states.station]
    if states.score[chosen].sum() < required:
        chosen = _choose(problem, states, -states.score / SCORE_UNIT)
        start = moves_to(problem, states.bikes[chosen])
    if not start:
        return Solved(start, "optimal", 0.0, 0.0, 0.0)
    states = replace(states, required=min(required, states.score[chosen].sum())).viable()
    chosen = states.bikes == check_moves(problem, start)[0][states.station]
    return cheapest_moves(problem, states, start, chosen, stop)


def _states(problem: Redistribution, demand: NetDemand, reliability: float) -> States:
    """Every level with every useful number of phantoms, split between vehicles and spaces in the best way."""
    levels, is_real = problem.levels, np.arange(problem.levels.shape[1]) <= problem.most_bikes[:, None]
    free, before = np.maximum(problem.capacity[:, None] - levels, 0), np.full(levels.shape, -1.0)
    parts = []
    for phantoms in range(2 * demand.reach + 1):
        extra = np.arange(phantoms + 1)
        chance = demand.covered(free[..., None] + extra, levels[..., None] + phantoms - extra).max(axis=2)
        station, bikes = np.nonzero(
            is_real & (chance > before) & (chance >= reliability) & (before < CERTAIN)
        )
        parts.append((station, bikes, np.log(chance[station, bikes]), np.full(len(station), phantoms)))
        if (before := chance).min() >= CERTAIN:
            break
    station, bikes, score, counts = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(station, kind="stable")
    return States(station[order], bikes[order], score[order], counts[order], float(np.log(reliability)))


def _choose(problem: Redistribution, states: States, cost: Floats | Ints) -> Bools:
    """A state for each station with the least `cost`, whatever it takes to move the vehicles there."""
    count, total = len(states.station), problem.bikes.sum()
    one_each = sparse.csr_array((np.ones(count), (states.station, np.arange(count))))
    program = Program(
        cost,
        sparse.vstack([one_each, np.array([states.bikes, states.score / SCORE_UNIT])]),
        np.append(np.ones(len(problem)), [total, states.required / SCORE_UNIT]),
        np.append(np.ones(len(problem)), [total, np.inf]),
        upper=1,
        integer=True,
    )
    answer = solve(program, _FIRST, gap=0)
    if answer.values is None:
        raise SolverError(f"no final inventories were found: the solver ended as {answer.status}")
    return answer.values > 0.5
