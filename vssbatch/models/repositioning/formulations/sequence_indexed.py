"""The sequence-indexed formulation. A move is (truck, position, node).

Raviv et al. (2013) give it in their appendix B. This one follows their prose, and cites the arc-indexed
equation that each constraint stands for.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.repositioning.formulations.builder import (
    Builder,
    Move,
    add_node_totals,
    change_at,
    chosen,
    grouped,
    total,
)
from vssbatch.models.repositioning.formulations.stops import Visit, plan_from, tidied, trimmed, visits_of
from vssbatch.models.repositioning.plan import Plan
from vssbatch.models.repositioning.problem import Repositioning


class SequenceIndexed(Builder):
    """A truck makes at most `most_stops`, at any nodes. At a position that it does not use, it is at home."""

    def __init__(self, problem: Repositioning, most_stops: int) -> None:
        super().__init__(problem)
        self.most_stops, self.last = most_stops, most_stops + 1

    def all_moves(self) -> list[Move]:
        return [
            (truck, position, node)
            for truck in range(len(self.homes))
            for position in range(1, self.last)
            for node in range(self.problem.size)
        ]

    def formulate(self, model: Any, moves: list[Move]) -> None:
        ends = [
            (truck, position, home) for truck, home in enumerate(self.homes) for position in (0, self.last)
        ]
        model.stops = pyo.Set(initialize=moves + ends, dimen=3)
        model.loaded = pyo.Var(model.stops, domain=pyo.NonNegativeIntegers)
        model.unloaded = pyo.Var(model.stops, domain=pyo.NonNegativeIntegers)
        self._add_routes(model, moves)
        self._add_loads(model)
        add_node_totals(self, model, lambda stop: stop[2], in_any_order=len(self.homes) > 1)
        if len(self.homes) == 1:
            self._add_stock(model)

    def _add_routes(self, model: Any, moves: list[Move]) -> None:
        problem, drive_s = self.problem, self.problem.drive_s
        options = grouped(moves, lambda move: move[:2])
        moves_of, stops_of = grouped(moves, lambda m: m[0]), grouped(model.stops, lambda stop: stop[0])
        # [i, k] is the most that any drive is shortened by starting from k rather than from i.
        head_start_s = np.array([(row - drive_s).max(axis=1) for row in drive_s]).tolist()
        model.leg_s = pyo.Var(model.trucks, range(self.last), domain=pyo.NonNegativeReals)

        def where_it_is(truck: int, position: int, by_node: list[float]) -> Any:
            at_home = by_node[self.homes[truck]]
            away = ((by_node[move[2]] - at_home) * model.goes[move] for move in options[truck, position])
            return pyo.quicksum(away, start=at_home)

        @model.Expression(model.trucks)
        def driving_s(m: Any, truck: int) -> Any:
            return sum(m.leg_s[truck, position] for position in range(self.last))

        @model.Constraint(list(options))
        def positions_fill_in_order(m: Any, truck: int, position: int) -> Any:
            """A position holds at most one node, and only if the one before it does (for eqs. 5 and 11)."""
            before = total(m.goes, options[truck, position - 1]) if position > 1 else 1
            return total(m.goes, options[truck, position]) <= before

        from_home = [(truck, at, home) for truck, home in enumerate(self.homes) for at in range(self.last)]

        @model.Constraint(list(dict.fromkeys(from_home + moves)))
        def leg_takes_its_time(m: Any, truck: int, position: int, origin: int) -> Any:
            """Exact if the truck leaves from `origin`, and an underestimate otherwise (for eqs. 10 and 17)."""
            onward_s = where_it_is(truck, position + 1, self.drive_s[origin])
            return m.leg_s[truck, position] >= onward_s - where_it_is(truck, position, head_start_s[origin])

        @model.Constraint(model.trucks)
        def shift_is_long_enough(m: Any, truck: int) -> Any:
            """Driving, stopping and handling fit in the shift (eq. 10)."""
            handling_s = self.handling_s(total(m.loaded, stops_of[truck]), total(m.unloaded, stops_of[truck]))
            stopping_s = problem.stop_s * total(m.goes, moves_of[truck])
            return m.driving_s[truck] + stopping_s + handling_s <= self.work_s[truck]

    def _add_loads(self, model: Any) -> None:
        at_position = grouped(model.stops, lambda stop: stop[:2])
        model.carried = pyo.Var(
            model.trucks, range(self.last), bounds=lambda _, truck, __: (0, self.room[truck])
        )

        def present(stop: Move) -> Any:
            return model.goes[stop] if 0 < stop[1] < self.last else 1

        @model.Constraint(model.trucks, range(self.last + 1))
        def truck_keeps_its_bikes(m: Any, truck: int, position: int) -> Any:
            """The load follows the handling, from empty to empty, within capacity (eqs. 3, 4 and 9)."""
            brought = m.carried[truck, position - 1] if position else 0
            taken = m.carried[truck, position] if position < self.last else 0
            stops = at_position[truck, position]
            return total(m.loaded, stops) - total(m.unloaded, stops) == taken - brought

        @model.Constraint(model.stops)
        def loading_needs_a_visit(m: Any, *stop: int) -> Any:
            """A truck loads only where it is (eq. 20)."""
            return m.loaded[stop] <= self._most_handled(stop)[0] * present(stop)

        @model.Constraint(model.stops)
        def unloading_needs_a_visit(m: Any, *stop: int) -> Any:
            """A truck unloads only where it is (eq. 21)."""
            return m.unloaded[stop] <= self._most_handled(stop)[1] * present(stop)

    def _add_stock(self, model: Any) -> None:
        """A lone truck's positions are a clock, so it may fetch bikes that it has left."""
        model.gained = pyo.Var(
            model.nodes, range(self.last + 1), bounds=lambda _, at, __: (-self.bikes[at], self.free_docks[at])
        )

        @model.Constraint(model.nodes, range(self.last + 1))
        def stock_follows_the_stops(m: Any, node: int, position: int) -> Any:
            """After each stop a node is between empty and full (eqs. 27 and 28, in place of 7 and 8)."""
            stop = (0, position, node)
            left = m.unloaded[stop] - m.loaded[stop] if stop in m.stops else 0
            return m.gained[node, position] == (m.gained[node, position - 1] if position else 0) + left

    def _most_handled(self, stop: Move) -> tuple[int, int]:
        truck, _, node = stop
        if len(self.homes) == 1:
            return self.most_handled_in_turn(truck, node)
        return min(self.room[truck], self.bikes[node]), min(self.room[truck], self.free_docks[node])

    def fit(self, plan: Plan) -> list[Move]:
        return [
            (truck, position, visit.node)
            for truck, route in enumerate(plan.routes)
            for position, visit in enumerate(
                trimmed(self.problem, visits_of(route), self.most_stops, self.work_s[truck])[1:-1], 1
            )
        ]

    def read(self, model: Any) -> Plan:
        between = grouped(sorted(chosen(model)), lambda move: move[0])
        routes = []
        for truck, home in enumerate(self.homes):
            stops = [(truck, 0, home), *between[truck], (truck, self.last, home)]
            routes.append(tidied(self.problem, [Visit(stop[2], change_at(model, stop)) for stop in stops]))
        return plan_from(routes)
