"""The pooled model, one question at a time: how many can be matched, and only then at what cost.

A match outweighs all else, so that gives the same optimum. The solver settles each question far sooner than their sum.
"""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.exact import Plan, Pooled, solve_from
from vssbatch.models.commute.links import Links
from vssbatch.models.commute.problem import Commute, Leg
from vssbatch.models.solver.answer import Answer
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Solved, Status, Stop

PROOF_SHARE, RUSH_SHARE = 0.9, 0.55
LARGE_LINKS = 3000
_ROUNDING = 1e-3


def most_matches(problem: Commute, links: Links, stop: Stop) -> int:
    """By the LP, if that is solved in time."""
    began, model = perf_counter(), _counting(problem, links).model
    count = _relaxed(model, model.count, stop.left(began)) if len(links.rows) else 0
    return len(model.matched) if count is None else math.floor(-count + _ROUNDING)


def settle(problem: Commute, links: Links, legs: list[Leg], most: int, stop: Stop) -> Plan:
    """Try for one more match until that is shown to be impossible; then make the plan cheapest."""
    began, pooled, is_large = perf_counter(), _counting(problem, links), len(links.rows) > LARGE_LINKS
    model, proving = pooled.model, replace(stop, seconds=PROOF_SHARE * stop.seconds)
    status: Status = "optimal"
    rush = replace(stop, seconds=RUSH_SHARE * stop.seconds)
    while check_plan(problem, legs).matched < most and _first_rush_rules_out(
        problem, links, most, rush.left(began)
    ):
        most -= 1
    while (matched := check_plan(problem, legs).matched) < most and len(links.rows):
        with pyomo_lock():
            model.matches.bounds = matched + 1, most
        answer = _ask(model, None, proving.left(began), is_large)
        if answer.has_solution:
            legs = pooled.legs()
        elif answer.status == "infeasible":
            most = matched
        else:
            status = "iteration_limit" if answer.status == "iteration_limit" else "time_limit"
            break
    if not len(links.rows):
        return Solved(
            legs, status, (nothing := -check_plan(problem, legs).value), nothing, perf_counter() - began
        )
    with pyomo_lock():
        model.matches.bounds = matched, most
    bound = -(problem.weights.match * most + problem.weights.spare_car * len(problem.cars))
    if (relaxed := _relaxed(model, model.cost, stop.left(began))) is not None:
        bound = max(bound, relaxed)
    with pyomo_lock():
        model.matches.bounds, model.matches.value = (matched, matched), matched
    answer = solve_from(model, links, pooled.pools, legs, stop.left(began), is_large)
    if answer.has_solution:
        legs = max(legs, pooled.legs(), key=lambda each: check_plan(problem, each).value)
    objective = -check_plan(problem, legs).value
    if matched == most:
        status = answer.solved(legs).status if answer.has_solution else "time_limit"
        if answer.bound is not None:
            bound = max(bound, answer.bound)
        bound = objective if status == "optimal" else bound
    return Solved(legs, status, objective, min(bound, objective), perf_counter() - began)


def _first_rush_rules_out(problem: Commute, links: Links, matches: int, stop: Stop) -> bool:
    """Whether the trips before the day's first lull cannot serve so many, which is a far smaller question."""
    began, lull, trips = perf_counter(), None, {k: problem.trips[k] for k, _ in links.ways}
    for trip in sorted(trips.values(), key=lambda trip: trip.earliest):
        lull = trip.latest if lull is None else max(lull, trip.latest * (trip.earliest < lull))
    early = {
        k: trip._replace(commuter=trip.commuter if trip.latest <= (lull or 0) else -1)
        for k, trip in trips.items()
    }
    ways = {way: rows for way, rows in links.ways.items() if early[way[0]].commuter >= 0}
    if len(ways) == len(links.ways):
        return False
    used = np.unique(np.concatenate(list(ways.values())))
    part = Links(links.rows[used], {way: np.searchsorted(used, rows) for way, rows in ways.items()})
    morning = [early.get(k, trip._replace(commuter=-1)) for k, trip in enumerate(problem.trips)]
    # The cars have the rest of the day to come back.
    model = _counting(replace(problem, trips=morning, repeatable=False), part).model
    with pyomo_lock():
        model.matches.setlb(
            max(matches - len({trip.commuter for trip in trips.values()}) + len(model.matched), 0)
        )
    return _ask(model, None, stop.left(began), len(links.rows) > LARGE_LINKS).status == "infeasible"


@pyomo_lock()
def _counting(problem: Commute, links: Links) -> Pooled:
    pooled = Pooled(problem, links)
    model = pooled.model
    model.matches = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.are_counted = pyo.Constraint(expr=model.matches == sum(model.matched.values()))
    model.count, model.nothing = pyo.Objective(expr=-model.matches), pyo.Objective(expr=0)
    return pooled


def _relaxed(model: Any, aim: Any, stop: Stop) -> float | None:
    """The LP's bound."""
    answer = _ask(model, aim, Stop(stop.seconds), interior=True, relax=True)
    return answer.bound if answer.status == "optimal" else None


def _ask(model: Any, aim: Any, stop: Stop, interior: bool = False, relax: bool = False) -> Answer:
    """With no `aim`, any plan will do."""
    with pyomo_lock():
        for objective in (model.cost, model.count, model.nothing):
            objective.deactivate()
        (model.nothing if aim is None else aim).activate()
    return solve_model(model, stop, gap=0, interior=interior, relax=relax)
