"""The arc-indexed model's valid inequalities (Raviv et al. 2013, eqs. 19 to 23), each where it is valid."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.repositioning.formulations.builder import Builder, Move, grouped, total
from vssbatch.models.repositioning.formulations.stops import ROUND_OFF_S
from vssbatch.models.repositioning.problem import Repositioning


def add_valid_inequalities(builder: Builder, model: Any) -> None:
    """Together they leave at least one optimum."""
    problem, homes = builder.problem, builder.homes
    leaving = grouped(model.moves, lambda move: move[:2])
    away = [(truck, node) for truck, node in leaving if node != homes[truck]]
    drive_s = problem.drive_s
    is_shortcut = [(drive_s[:, [at]] + drive_s[at] < drive_s - ROUND_OFF_S).any() for at in model.nodes]

    if paying_trip(builder):

        @model.Constraint()
        def some_truck_leaves_home(m: Any) -> Any:
            """Idle trucks are known not to be best (eq. 19, for the fleet: one truck may well stay)."""
            return sum(total(m.goes, leaving[start]) for start in enumerate(homes)) >= 1

    @model.Constraint(away)
    def loading_needs_a_visit(m: Any, truck: int, node: int) -> Any:
        """A visit loads no more than the node has, or the truck holds (eq. 20)."""
        most = min(builder.bikes[node], builder.room[truck])
        return m.loaded[truck, node] <= most * total(m.goes, leaving[truck, node])

    @model.Constraint(away)
    def unloading_needs_a_visit(m: Any, truck: int, node: int) -> Any:
        """A visit unloads no more than the node has docks for, or the truck holds (eq. 21)."""
        most = min(builder.free_docks[node], builder.room[truck])
        return m.unloaded[truck, node] <= most * total(m.goes, leaving[truck, node])

    @model.Constraint([(truck, node) for truck, node in away if not is_shortcut[node]])
    def visit_handles_a_bike(m: Any, *visit: int) -> Any:
        """An idle visit can be skipped, unless the node is a shortcut between two others (eq. 22)."""
        return m.loaded[visit] + m.unloaded[visit] >= total(m.goes, leaving[visit])

    @model.Constraint([pair for alike in _identical(problem) for pair in pairwise(alike) if problem.size > 1])
    def identical_trucks_are_ordered(m: Any, *pair: int) -> Any:
        """Trucks of one size, home and shift are ordered by the first stops of their trips (eq. 23)."""
        earlier, later = (
            pyo.quicksum(_rank(move) * m.goes[move] for move in leaving[truck, homes[truck]])
            for truck in pair
        )
        return earlier >= later


def paying_trip(builder: Builder) -> list[Move]:
    """The arcs of a trip that carries one bike and beats idle trucks; none if there is no such trip."""
    problem = builder.problem
    taking, giving = (np.array([one.at(gain) - one.at(0) for one in builder.envelopes]) for gain in (-1, 1))
    for truck, home in enumerate(builder.homes):
        left_s = builder.work_s[truck] - problem.load_s - problem.unload_s - 2 * problem.stop_s
        driving_s = problem.drive_s[home][:, None] + problem.drive_s + problem.drive_s[:, home]
        cost = taking[:, None] + giving + problem.travel_cost_per_s * driving_s
        cost[(driving_s > left_s) | np.eye(problem.size, dtype=bool)] = np.inf
        if builder.room[truck] and cost.min() < -1e-6:
            pickup, delivery = divmod(int(cost.argmin()), problem.size)
            return [(truck, *arc) for arc in pairwise((home, pickup, delivery, home)) if arc[0] != arc[1]]
    return []


def in_truck_order(builder: Builder, moves: list[Move]) -> list[Move]:
    """Deal the routes among identical trucks as eq. 23 wants."""
    rank = [0] * len(builder.homes)
    for move in moves:
        rank[move[0]] += _rank(move) if move[1] == builder.homes[move[0]] else 0
    heir: dict[int, int] = {}
    for alike in _identical(builder.problem):
        heir.update(zip(sorted(alike, key=lambda truck: -rank[truck]), alike, strict=True))
    return sorted((heir[truck], *arc) for truck, *arc in moves)


def _rank(move: Move) -> int:
    return move[2] + 1


def _identical(problem: Repositioning) -> list[list[int]]:
    kinds = dict.fromkeys(problem.trucks)
    return [[number for number, truck in enumerate(problem.trucks) if truck == kind] for kind in kinds]
