"""Solve a formulation in one phase or two, and say what is proven of the plan."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import pyomo.environ as pyo

from vssbatch.models.arrays import require
from vssbatch.models.repositioning.checker import InvalidPlan, check_plan
from vssbatch.models.repositioning.formulations.arc_indexed import ArcIndexed
from vssbatch.models.repositioning.formulations.builder import QUANTITIES, Builder, chosen
from vssbatch.models.repositioning.formulations.sequence_indexed import SequenceIndexed
from vssbatch.models.repositioning.formulations.settings import Formulation, check_size
from vssbatch.models.repositioning.formulations.time_indexed import TimeIndexed
from vssbatch.models.repositioning.formulations.warm_start import adapt, copy_solution
from vssbatch.models.repositioning.plan import Plan, idle_plan
from vssbatch.models.repositioning.problem import Repositioning
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solver.program import TOLERANCE
from vssbatch.models.solver.solve import GAP
from vssbatch.models.solving import Solved, Status, Stop

# Phase two usually takes hundredths of a second.
PHASE_TWO_SHARE, PHASE_TWO_S = 0.1, 1.0


@dataclass(frozen=True)
class _Found:
    status: Status
    plan: Plan | None = None
    bound: float | None = None
    nodes: int = 0


def solve_formulation(
    problem: Repositioning, formulation: Formulation, stop: Stop, seed: int, start: Plan | None = None
) -> Solved[Plan]:
    """The best plan found under the formulation's assumptions, and no worse than idle trucks.

    `start` is any valid plan. `objective` uses the penalties as given. `bound` holds for every plan that
    obeys the assumptions, and the status is "optimal" only if the plan meets it; a finished solve that
    leaves a gap has "converged". `stop.iterations` counts the nodes of the search for routes.
    """
    began = perf_counter()
    require(problem.kinds is None, "the MILPs know one kind of bike")
    # The solver's gap is relative, so a constant in the penalties would loosen it.
    least = problem.penalty.min(axis=1, keepdims=True)
    given, problem, constant = problem, replace(problem, penalty=problem.penalty - least), float(least.sum())
    check_size(problem.size, len(problem.trucks), problem.shift_s, formulation)
    require(not (lack := formulation.lacks(problem.trucks)), f"the {formulation.method} model has no {lack}")
    plans = [idle_plan(problem)]
    if problem.trucks:
        builder = builder_for(problem, formulation)
        warm, adapted, overran = (None, [], False) if start is None else adapt(builder, start)
        found = _search(
            builder, formulation.phases, warm, stop, seed, lambda: began + stop.seconds - perf_counter()
        )
        if overran and found.status == "time_limit":
            found = replace(found, status="overran")
        plans += adapted + ([] if found.plan is None else [found.plan])
    else:
        found = _Found("optimal", bound=check_plan(problem, plans[0]).objective)
    objective, plan = _best(problem, plans)
    bound = None if found.bound is None else min(found.bound, objective)
    is_proven = bound is not None and objective - bound <= GAP * abs(objective) + TOLERANCE
    status = "converged" if found.status == "optimal" and not is_proven else found.status
    objective = check_plan(given, plan).objective
    bound = None if bound is None else min(bound + constant, objective)
    return Solved(plan, status, objective, bound, perf_counter() - began, found.nodes)


def builder_for(problem: Repositioning, formulation: Formulation) -> Builder:
    if formulation.method == "arc-indexed":
        return ArcIndexed(problem)
    if formulation.method == "time-indexed":
        return TimeIndexed(problem, formulation)
    return SequenceIndexed(problem, formulation.stops(problem.size, problem.shift_s))


def _search(
    builder: Builder, phases: int, warm: Any | None, stop: Stop, seed: int, left_s: Callable[[], float]
) -> _Found:
    if (before_s := left_s()) <= 0:
        return _Found("time_limit")
    model = builder.whole_model()
    # Translating takes about as long as building did, and cannot be interrupted.
    if left_s() < before_s / 2:
        return _Found("time_limit")
    if warm is not None:
        copy_solution(warm, model)
    kept_s = 0.0
    if phases == 2:
        _allow_fractions(model)
        kept_s = min(PHASE_TWO_SHARE * left_s(), PHASE_TWO_S)
    try:
        limit = replace(stop, seconds=max(0.0, left_s() - kept_s))
        answer = solve_model(model, limit, warm_start=warm is not None, seed=seed)
    except SolverError:
        return _Found("overran")
    if answer.status == "infeasible" or answer.status == "unbounded":
        # Every model has an optimum, so this is a false answer.
        return _Found("overran")
    found = _Found(answer.status, None, answer.bound, answer.iterations)
    if answer.has_solution and phases == 2:
        # The routes are worthless without quantities, so these get their time even after an overrun.
        limit = replace(QUANTITIES, seconds=max(left_s(), PHASE_TWO_S))
        model, status = builder.solve_quantities(chosen(model), limit, seed)
        if status == "overran":
            found = replace(found, status="overran")
        elif status == "time_limit" and found.status != "overran":
            found = replace(found, status="time_limit")
    return replace(found, plan=builder.read(model)) if answer.has_solution and model is not None else found


@pyomo_lock()
def _allow_fractions(model: Any) -> None:
    """Phase one, the paper's P1'."""
    model.loaded.domain = model.unloaded.domain = pyo.NonNegativeReals


def _best(problem: Repositioning, plans: list[Plan]) -> tuple[float, Plan]:
    judged = []
    for plan in plans:
        # The solver's tolerance on the shift is ten times the checker's.
        with suppress(InvalidPlan):
            judged.append((check_plan(problem, plan).objective, plan))
    return min(judged, key=lambda pair: pair[0])
