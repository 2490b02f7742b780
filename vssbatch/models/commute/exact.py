"""Solving P4 as it stands, and the pooled model."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from time import perf_counter
from typing import Any

from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.formulation import Pools, routing_model, tie_by_car, tie_by_link
from vssbatch.models.commute.links import MODES, WAIT, Links
from vssbatch.models.commute.problem import Commute, Leg
from vssbatch.models.commute.seating import as_legs, seat_riders
from vssbatch.models.solver.answer import Answer
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Solved, Stop

Plan = Solved[list[Leg]]


def match_directly(problem: Commute, links: Links, stop: Stop) -> Plan:
    began, pools = perf_counter(), [[car] for car in range(len(problem.cars))]
    model = routing_model(problem, links, pools)
    tie_by_car(model, problem, links, pools)
    answer = solve_from(model, links, pools, [], stop.left(began))
    legs = as_legs(links, links_used(model), {(trip, link): car for trip, link, car in chosen(model.sits)})
    return as_plan(problem, legs, answer, began)


class Pooled:
    """Cars of one size are interchangeable and riders may change cars at any node, so they share one integer flow."""

    def __init__(self, problem: Commute, links: Links) -> None:
        self.problem, self.links = problem, links
        self.pools = problem.pools_by_size()
        self.model = routing_model(problem, links, self.pools)
        tie_by_link(self.model, problem, links, self.pools, strengthen=True)

    def legs(self) -> list[Leg]:
        """Those of the model's present values."""
        drives, used = (
            {key: round(self.model.drives[key].value) for key in chosen(self.model.drives)},
            links_used(self.model),
        )
        return as_legs(self.links, used, seat_riders(self.problem, self.links, self.pools, used, drives))


def solve_from(
    model: Any,
    links: Links,
    pools: Pools,
    start: list[Leg],
    stop: Stop,
    interior: bool = False,
) -> Answer:
    """To a proven optimum, since a relative gap on Z would hide all but the matches."""
    if not len(links.rows):
        return Answer("optimal", None, None, None, 0.0)
    number = {tuple(row): link for link, row in enumerate(links.rows.tolist())}
    pool_of, used, drives = {car: k for k, pool in enumerate(pools) for car in pool}, set(), set()
    for leg, after in pairwise([*sorted(start, key=lambda leg: (leg.trip, leg.depart)), None]):
        assert leg is not None
        used.add((leg.trip, link := number[MODES.index(leg.mode), *leg[2:6]]))
        drives |= {(leg.car, link)} if leg.mode == "car" else set()
        waits = range(leg.arrive, after.depart) if after and after.trip == leg.trip else ()
        used |= {(leg.trip, number[WAIT, leg.target, time, leg.target, time + 1]) for time in waits}
    leaves = {leg.trip: leg.depart for leg in sorted(start, key=lambda leg: -leg.depart)}
    flows = Counter((pool_of[car], link) for car, link in drives)
    with pyomo_lock():
        model.takes.set_values(
            {(k, s, link): int((k, link) in used and leaves[k] == s) for k, s, link in model.takes}
        )
        model.drives.set_values({key: flows[key] for key in model.drives})
        for worked_out in (model.matched, model.starts, model.placed, model.brought, model.parked):
            worked_out.set_values(dict.fromkeys(worked_out, None if start else 0))
    return solve_model(model, stop, warm_start=True, gap=0, interior=interior)


def links_used(model: Any) -> list[tuple[int, int]]:
    return [(trip, link) for trip, _, link in chosen(model.takes)]


def chosen(variables: Any) -> list[Any]:
    return [key for key, variable in variables.items() if (variable.value or 0) > 0.5]


def as_plan(problem: Commute, legs: list[Leg], answer: Answer, began: float) -> Plan:
    """The objective is -Z."""
    objective = -check_plan(problem, legs).value
    bound = objective if answer.status == "optimal" else answer.bound and min(answer.bound, objective)
    return replace(
        replace(answer, objective=objective).solved(legs), bound=bound, seconds=perf_counter() - began
    )
