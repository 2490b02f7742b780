"""The bilevel model with a budget, docks and vehicles, as one MIP (Nair 2010, sections 2.2.3 and 2.3.1)."""

from collections import defaultdict
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.arrays import Bools, Floats, Ints, require
from vssbatch.models.design.assignment import Assignment, Study
from vssbatch.models.design.choices import Choices
from vssbatch.models.design.costs import Costs
from vssbatch.models.design.fallback import rough_design
from vssbatch.models.design.rules import Rules
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Solved, Stop

MOST_ARCS = 20_000
_VERIFYING = Stop(120)
_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Design:
    built: Bools
    assignment: Assignment
    docks: Ints | None = None
    vehicles: Ints | None = None


def design_exactly(
    study: Study, choices: list[Choices], rules: Rules, costs: Costs, stop: Stop
) -> Solved[Design]:
    """The objective is minus the study's. Where riders are indifferent, they do what suits the operator."""
    began = perf_counter()
    with pyomo_lock():
        model = _riders(study, choices, costs)
        _add_operator(model, rules, costs)
        _add_optimality(model, study, choices, costs)
        saved_h = float((study.journeys.trips * study.without_s).sum()) / 3600 - model.minutes / 60
        model.aim = pyo.Objective(expr=-(model.rides if study.objective == "rides" else saved_h))
    answer = solve_model(model, stop.left(began))
    if not answer.has_solution:
        if answer.status == "infeasible" or answer.status == "unbounded":
            raise SolverError(f"The exact design ended as {answer.status}, without a plan.")
        design = _without_solver(study, choices, rules, costs)
        saved_s = (study.journeys.trips * (study.without_s - design.assignment.time_s)).sum()
        value = design.assignment.rides.sum() if study.objective == "rides" else saved_s / 3600
        return Solved(design, answer.status, -float(value), answer.bound, perf_counter() - began)
    built, docks, vehicles = (
        np.array([round(v.value or 0) for v in each.values()])
        for each in (model.built, model.docks, model.vehicles)
    )
    assignment = _assignment(model, study, choices)
    # Docks and vehicles that nobody uses are not bought, which changes no rider's best choice.
    vehicles = np.minimum(vehicles, _whole(assignment.rides.sum(axis=1)))
    docks = np.minimum(docks, vehicles + _whole(assignment.rides.sum(axis=0) / costs.returns_per_dock))
    is_built = built > 0
    for site in np.flatnonzero(is_built & (docks == 0)) if rules.stations is None else ():
        is_built[site] = not rules.can_drop(is_built)[site]
    design = Design(is_built, assignment, docks, vehicles)
    check_design(study, choices, rules, costs, design)
    return replace(answer.solved(design), seconds=perf_counter() - began)


def _without_solver(study: Study, choices: list[Choices], rules: Rules, costs: Costs) -> Design:
    built, docks, vehicles = rough_design(study, rules, costs)
    design = Design(built, riders_response(study, choices, costs, docks, vehicles), docks, vehicles)
    check_design(study, choices, rules, costs, design)
    return design


def check_design(study: Study, choices: list[Choices], rules: Rules, costs: Costs, design: Design) -> None:
    """Raises ValueError unless it keeps to the rules and the budget, and its flows are the riders' own best."""
    assert design.docks is not None and design.vehicles is not None
    rules.check(design.built)
    spent = costs.of(design.built, design.docks, design.vehicles).sum()
    require(costs.budget is None or spent <= costs.budget + _TOLERANCE, "the design is over its budget")
    require(np.all(design.vehicles <= design.docks), "a station has more vehicles than docks")
    require(np.all(design.docks <= costs.max_docks * design.built), "a site has too many docks")
    best = riders_response(study, choices, costs, design.docks, design.vehicles)
    ours_s, best_s = ((study.journeys.trips * each.time_s).sum() for each in (design.assignment, best))
    require(abs(ours_s - best_s) <= _TOLERANCE * best_s, "the riders would not travel as the design assumes")


def riders_response(
    study: Study, choices: list[Choices], costs: Costs, docks: Ints, vehicles: Ints
) -> Assignment:
    """The lower level's LP alone."""
    with pyomo_lock():
        model = _riders(study, choices, costs)
        for site in range(study.sites):
            model.docks[site].fix(int(docks[site]))
            model.vehicles[site].fix(int(vehicles[site]))
        model.aim = pyo.Objective(expr=model.minutes)
    if (status := solve_model(model, _VERIFYING).status) != "optimal":
        raise SolverError(f"The riders' problem ended as {status}.")
    return _assignment(model, study, choices)


def _riders(study: Study, choices: list[Choices], costs: Costs) -> Any:
    """Eqs. 2.8 to 2.16, in shares of each journey. Eqs. 2.11 and 2.12 follow from the capacities."""
    trips, sites, origin = study.journeys.trips.tolist(), range(study.sites), len(study.network.per_s)
    arcs = [(k, a) for k, own in enumerate(choices) for a in range(len(own.tail))]
    leaving, arriving, taken, left = (defaultdict(list) for _ in range(4))
    for k, a in arcs:
        leaving[k, int(choices[k].tail[a])].append(a)
        arriving[k, int(choices[k].head[a])].append(a)
        taken[choices[k].takes[a]].append((k, a))
        left[choices[k].leaves[a]].append((k, a))
    model = pyo.ConcreteModel()
    model.arcs = pyo.Set(initialize=arcs, dimen=2)
    model.nodes = pyo.Set(initialize=sorted({*leaving, *arriving}), dimen=2)
    model.boardings = pyo.Set(initialize=[(k, a) for k, a in arcs if choices[k].per_minute[a]], dimen=2)
    model.stops = pyo.Set(
        initialize=[(k, node) for k, node in leaving if node < study.network.stops], dimen=2
    )
    model.docks = pyo.Var(sites, domain=pyo.NonNegativeIntegers, bounds=(0, costs.max_docks))
    model.vehicles = pyo.Var(sites, domain=pyo.NonNegativeIntegers, bounds=(0, costs.max_docks))
    model.share = pyo.Var(model.arcs, bounds=(0, 1))
    model.wait = pyo.Var(model.stops, domain=pyo.NonNegativeReals)

    @model.Constraint(model.nodes)
    def riders_go_on(m: Any, k: int, node: int) -> Any:
        """Eq. 2.9."""
        net = sum(m.share[k, a] for a in leaving[k, node]) - sum(m.share[k, a] for a in arriving[k, node])
        return net == {origin: 1, origin + 1: -1}.get(node, 0)

    @model.Expression(model.boardings)
    def unused_line(m: Any, k: int, a: int) -> Any:
        return float(choices[k].per_minute[a]) * m.wait[k, int(choices[k].tail[a])] - m.share[k, a]

    @model.Expression(sites)
    def spare_vehicles(m: Any, i: int) -> Any:
        return m.vehicles[i] - sum(trips[k] * m.share[k, a] for k, a in taken[i])

    @model.Expression(sites)
    def spare_docks(m: Any, i: int) -> Any:
        return costs.returns_per_dock * (m.docks[i] - m.vehicles[i]) - sum(
            trips[k] * m.share[k, a] for k, a in left[i]
        )

    model.boarding_needs_waiting = pyo.Constraint(
        model.boardings, rule=lambda m, k, a: m.unused_line[k, a] >= 0
    )
    model.vehicles_suffice = pyo.Constraint(sites, rule=lambda m, i: m.spare_vehicles[i] >= 0)
    model.docks_suffice = pyo.Constraint(sites, rule=lambda m, i: m.spare_docks[i] >= 0)
    moving = sum(trips[k] * float(choices[k].minutes[a]) * model.share[k, a] for k, a in arcs)
    model.minutes = pyo.Expression(
        expr=moving + sum(trips[k] * model.wait[k, node] for k, node in model.stops)
    )
    model.rides = pyo.Expression(expr=sum(trips[k] * model.share[k, a] for i in sites for k, a in taken[i]))
    return model


def _add_operator(model: Any, rules: Rules, costs: Costs) -> None:
    """Eqs. 2.2 to 2.7, and the rules. Eq. 2.4 follows from `docks_suffice`."""
    sites, program = range(len(rules)), rules.program(np.zeros(len(rules)))
    model.built = pyo.Var(sites, domain=pyo.Binary, bounds=lambda _, i: (int(rules.stay[i]), 1))
    model.docks_need_a_station = pyo.Constraint(
        sites, rule=lambda m, i: m.docks[i] <= costs.max_docks * m.built[i]
    )
    if costs.budget is not None:
        spent = sum(costs.of(model.built[i], model.docks[i], model.vehicles[i]) for i in sites)
        model.within_budget = pyo.Constraint(expr=spent <= costs.budget)
    model.keeps_the_rules = pyo.ConstraintList()
    for own, least, most in zip(
        np.split(program.matrix.indices, program.matrix.indptr[1:-1]),
        program.row_lower,
        program.row_upper,
        strict=True,
    ):
        if len(own):
            model.keeps_the_rules.add((float(least), sum(model.built[int(i)] for i in own), float(most)))


def _add_optimality(model: Any, study: Study, choices: list[Choices], costs: Costs) -> None:
    """The riders' dual constraints and complementary slackness (eqs. 2.17 to 2.40, with the slacks' signs put
    right)."""
    sites, stops = range(study.sites), study.network.stops
    worth = np.zeros((2, study.sites))  # Above this price, nobody takes a bike at the site, or leaves one.
    for own in choices:
        gain, is_ride = own.high[own.tail] - own.minutes - own.low[own.head], own.takes >= 0
        for most, site in zip(worth, (own.takes, own.leaves), strict=True):
            np.maximum.at(most, site[is_ride], gain[is_ride])
    model.to_go = pyo.Var(
        model.nodes, bounds=lambda _, k, n: (min(choices[k].low[n], choices[k].high[n]), choices[k].high[n])
    )
    model.line_price = pyo.Var(model.boardings, bounds=lambda _, k, a: (0, 1 / choices[k].per_minute[a]))
    model.site_price = pyo.Var((0, 1), sites, bounds=lambda _, end, i: (0, worth[end, i]))
    model.is_priced = pyo.VarList(domain=pyo.Binary)
    model.complementary = pyo.ConstraintList()

    def one_is_zero(amount: Any, most_amount: float, price: Any, most_price: float) -> None:
        is_priced = model.is_priced.add()
        model.complementary.add(amount <= float(most_amount) * (1 - is_priced))
        model.complementary.add(price <= float(most_price) * is_priced)

    @model.Expression(model.arcs)
    def loss(m: Any, k: int, a: int) -> Any:
        """The arc's reduced cost."""
        own = choices[k]
        price = m.line_price[k, a] if own.per_minute[a] else 0
        if own.takes[a] >= 0:
            price = m.site_price[0, int(own.takes[a])] + m.site_price[1, int(own.leaves[a])]
        return float(own.minutes[a]) + price + m.to_go[k, int(own.head[a])] - m.to_go[k, int(own.tail[a])]

    @model.Constraint(model.stops)
    def waiting_is_priced(m: Any, k: int, stop: int) -> Any:
        """Where nobody waits, prices can be raised at no cost, so this holds with equality everywhere."""
        lines = np.flatnonzero(choices[k].tail == stop).tolist()
        return sum(float(choices[k].per_minute[a]) * m.line_price[k, a] for a in lines) == 1

    model.no_arc_gains = pyo.Constraint(model.arcs, rule=lambda m, k, a: m.loss[k, a] >= 0)
    for k, a in model.arcs:
        own, is_boarding = choices[k], choices[k].tail[a] < stops
        price = (
            1 / own.per_minute[a]
            if is_boarding
            else (worth[0, own.takes[a]] + worth[1, own.leaves[a]]) * (own.takes[a] >= 0)
        )
        one_is_zero(
            model.share[k, a],
            1,
            model.loss[k, a],
            own.minutes[a] + price + own.high[own.head[a]] - own.low[own.tail[a]],
        )
        if is_boarding:
            rarest = own.per_minute[own.tail == own.tail[a]].min()
            one_is_zero(model.unused_line[k, a], own.per_minute[a] / rarest, model.line_price[k, a], price)
    for i in sites:
        one_is_zero(model.spare_vehicles[i], costs.max_docks, model.site_price[0, i], worth[0, i])
        one_is_zero(
            model.spare_docks[i],
            costs.returns_per_dock * costs.max_docks,
            model.site_price[1, i],
            worth[1, i],
        )


def _assignment(model: Any, study: Study, choices: list[Choices]) -> Assignment:
    minutes, rides = np.zeros(len(choices)), np.zeros((study.sites, study.sites))
    for k, own in enumerate(choices):
        share, is_ride = np.round([model.share[k, a].value for a in range(len(own.tail))], 7), own.takes >= 0
        minutes[k] = (share * own.minutes).sum()
        np.add.at(rides, (own.takes[is_ride], own.leaves[is_ride]), study.journeys.trips[k] * share[is_ride])
    for k, stop in model.stops:
        minutes[k] += model.wait[k, stop].value
    return Assignment(60 * minutes, rides)


def _whole(amounts: Floats) -> Ints:
    return np.ceil(amounts - _TOLERANCE).astype(np.int64)
