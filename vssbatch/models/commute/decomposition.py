"""The aggregation and disaggregation algorithm (section 3.5): P5 routes, P6 seats the riders, and cuts join them."""

from time import perf_counter
from typing import Any

import pyomo.environ as pyo

from vssbatch.models.commute.exact import Plan, as_plan, chosen, links_used, solve_from
from vssbatch.models.commute.formulation import riders_by_link, routing_model, tie_by_link
from vssbatch.models.commute.links import Links
from vssbatch.models.commute.problem import Commute
from vssbatch.models.commute.seating import Seats, as_legs
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Stop

_SEATING = Stop(60)
_TOLERANCE = 1e-6


def match_by_decomposition(problem: Commute, links: Links, stop: Stop) -> Plan:
    began, pools = perf_counter(), [[car] for car in range(len(problem.cars))]
    master = routing_model(problem, links, pools)
    tie_by_link(master, problem, links, pools, strengthen=False)
    return decompose(master, problem, links, stop.left(began), began)


def decompose(master: Any, problem: Commute, links: Links, stop: Stop, began: float) -> Plan:
    """Figure 22. With eqs. 5.9 and 5.10 in the master every link can be seated, so only a weaker one needs any cut."""
    riders, started, sizes = riders_by_link(links), perf_counter(), [car.seats for car in problem.cars]
    with pyomo_lock():
        master.cuts = pyo.ConstraintList()
    while True:
        answer = solve_from(master, links, [[car] for car in range(len(sizes))], [], stop.left(started))
        used, driven, seats, is_seated = links_used(master), chosen(master.drives), Seats(), True
        for link in sorted({link for _, link in used + driven} & riders.keys()):
            found = _seat(master, link, riders[link], sizes)
            is_seated &= found is not None
            seats |= {(trip, link): car for trip, car in found or ()}
        if is_seated:
            return as_plan(problem, as_legs(links, used, seats), answer, began)


def _seat(master: Any, link: int, trips: list[int], sizes: list[int]) -> list[tuple[int, int]] | None:
    """P6 for one link: its (trip, car) pairs. If there are none to be had, the master gets a cut."""
    cars = range(len(sizes))
    uses, drives = {k: master.uses[k, link] for k in trips}, [master.drives[v, link] for v in cars]
    with pyomo_lock():
        model = pyo.ConcreteModel()
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.sits = pyo.Var(trips, cars, domain=pyo.NonNegativeReals)
        model.unseated, model.undriven = (
            pyo.Var(each, domain=pyo.NonNegativeReals) for each in (trips, cars)
        )
        model.seated = pyo.Constraint(
            trips,
            rule=lambda m, k: sum(m.sits[k, v] for v in cars) + m.unseated[k] == round(pyo.value(uses[k])),
        )
        model.driven = pyo.Constraint(
            cars, rule=lambda m, v: sum(m.sits[k, v] for k in trips) + m.undriven[v] >= round(drives[v].value)
        )
        model.fits = pyo.Constraint(
            cars, rule=lambda m, v: sum(m.sits[k, v] for k in trips) <= sizes[v] * round(drives[v].value)
        )
        model.faults = pyo.Objective(expr=sum(model.unseated.values()) + sum(model.undriven.values()))
    if (solve_model(model, _SEATING).objective or 0) > _TOLERANCE:
        with pyomo_lock():  # Benders' cut: the duals of the faults are a ray of P6's own dual.
            ray = sum(model.dual[model.seated[k]] * uses[k] for k in trips)
            master.cuts.add(
                ray
                + sum(
                    (model.dual[model.driven[v]] + sizes[v] * model.dual[model.fits[v]]) * drives[v]
                    for v in cars
                )
                <= 0
            )
        return None
    if any(_TOLERANCE < each.value < 1 - _TOLERANCE for each in model.sits.values()):
        with pyomo_lock():
            model.sits.domain = pyo.Binary
        if (solve_model(model, _SEATING).objective or 0) > _TOLERANCE:
            forbid(master, [*uses.values(), *drives])
            return None
    return chosen(model.sits)


@pyomo_lock()
def forbid(master: Any, variables: list[Any]) -> None:
    """The logical cut: at least one of these binaries must change."""
    master.cuts.add(sum(1 - each if pyo.value(each) > 0.5 else each for each in variables) >= 1)
