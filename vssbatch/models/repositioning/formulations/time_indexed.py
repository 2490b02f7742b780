"""The time-indexed formulation (Raviv et al. 2013, eqs. 24 to 43).

A move is (truck, origin, destination, period of leaving), and a stop is (truck, node, period).
"""

from typing import Any

import pyomo.environ as pyo

from vssbatch.models.repositioning.checker import TOLERANCE_S
from vssbatch.models.repositioning.formulations.builder import (
    Builder,
    Move,
    add_node_totals,
    change_at,
    chosen,
    grouped,
    total,
)
from vssbatch.models.repositioning.formulations.periods import LAG, Periods
from vssbatch.models.repositioning.formulations.settings import Formulation
from vssbatch.models.repositioning.formulations.stops import Visit, visits_of
from vssbatch.models.repositioning.formulations.waits import executable_plan
from vssbatch.models.repositioning.plan import Plan
from vssbatch.models.repositioning.problem import Repositioning


class TimeIndexed(Builder):
    """Trucks may return to a node, wait there, and leave bikes for each other."""

    def __init__(self, problem: Repositioning, formulation: Formulation) -> None:
        super().__init__(problem)
        self.periods = Periods(problem, formulation)
        self._length: list[list[int]] = self.periods.length.tolist()

    def all_moves(self) -> list[Move]:
        return [(truck, *arc) for truck, home in enumerate(self.homes) for arc in self.periods.arcs(home)]

    def formulate(self, model: Any, moves: list[Move]) -> None:
        leaving, entering = grouped(moves, _departure), grouped(moves, self._arrival)
        model.periods = pyo.Set(initialize=range(self.periods.last + 1))
        model.stops = pyo.Set(initialize=list(leaving | entering), dimen=3)
        model.loaded = pyo.Var(model.stops, domain=pyo.NonNegativeIntegers)
        model.unloaded = pyo.Var(model.stops, domain=pyo.NonNegativeIntegers)
        self._add_routes(model, leaving, entering)
        self._add_clock(model, entering)
        self._add_stock(model)
        add_node_totals(self, model, lambda stop: stop[1], in_any_order=False)

    def _add_routes(
        self, model: Any, leaving: dict[Move, list[Move]], entering: dict[Move, list[Move]]
    ) -> None:
        of_truck = grouped(model.moves, lambda move: move[0])
        model.carried = pyo.Var(model.moves, domain=pyo.NonNegativeReals)

        def present(stop: Move) -> Any:
            return total(model.goes, entering[stop]) if stop[2] else 1

        @model.Expression(model.trucks)
        def driving_s(m: Any, truck: int) -> Any:
            return pyo.quicksum(self.drive_s[move[1]][move[2]] * m.goes[move] for move in of_truck[truck])

        @model.Constraint([stop for stop in model.stops if stop[2] < self.periods.last])
        def truck_leaves_where_it_enters(m: Any, *stop: int) -> Any:
            """A truck sets out from home and moves on, or stays (eqs. 29 and 31). Arcs end at home (eq. 30)."""
            return total(m.goes, leaving[stop]) == present(stop)

        @model.Constraint(model.stops)
        def truck_keeps_its_bikes(m: Any, *stop: int) -> Any:
            """A truck leaves with what it brought and loaded (eq. 32)."""
            brought, taken = total(m.carried, entering[stop]), total(m.carried, leaving[stop])
            return m.loaded[stop] - m.unloaded[stop] == taken - brought

        @model.Constraint(model.moves)
        def load_fits_the_truck(m: Any, *move: int) -> Any:
            """Bikes travel only with a truck, and within its capacity (eq. 33)."""
            return m.carried[move] <= self.room[move[0]] * m.goes[move]

        @model.Constraint(model.stops)
        def loading_needs_a_visit(m: Any, *stop: int) -> Any:
            """A truck loads only where it is, and for at most two periods at a time (eqs. 34 and 42)."""
            most = self._within_lag(self.most_handled_in_turn(*stop[:2])[0], self.problem.load_s)
            return m.loaded[stop] <= most * present(stop)

        @model.Constraint(model.stops)
        def unloading_needs_a_visit(m: Any, *stop: int) -> Any:
            """A truck unloads only where it is, and for at most two periods at a time (eqs. 35 and 43)."""
            most = self._within_lag(self.most_handled_in_turn(*stop[:2])[1], self.problem.unload_s)
            return m.unloaded[stop] <= most * present(stop)

    def _add_clock(self, model: Any, entering: dict[Move, list[Move]]) -> None:
        """`slack_s` is how long before the end of a period its handling is done."""
        periods, spare_s = self.periods, self.periods.spare_s.tolist()
        stops_in = grouped(model.stops, lambda stop: (stop[0], stop[2]))
        model.slack_s = pyo.Var(model.trucks, model.periods, domain=pyo.NonNegativeReals)

        def lead_s(truck: int, period: int) -> Any:
            """How long before the end of the period its handling begins."""
            stops = stops_in[truck, period]
            handling_s = self.handling_s(total(model.loaded, stops), total(model.unloaded, stops))
            return model.slack_s[truck, period] + handling_s

        @model.Constraint(model.trucks, model.periods)
        def work_is_done_in_time(m: Any, truck: int, period: int) -> Any:
            """Handling uses what rounding up has left over; what is not used is waiting (eq. 40)."""
            arrivals = (move for stop in stops_in[truck, period] for move in entering[stop])
            won_s = pyo.quicksum(spare_s[move[1]][move[2]] * m.goes[move] for move in arrivals)
            return lead_s(truck, period) <= (m.slack_s[truck, period - 1] if period else 0) + won_s

        @model.Constraint(model.trucks, model.periods)
        def work_is_not_done_early(m: Any, truck: int, period: int) -> Any:
            """A truck is at most two periods ahead of the model (eq. 41)."""
            return lead_s(truck, period) <= LAG * periods.period_s

        @model.Constraint(model.trucks)
        def shift_is_long_enough(m: Any, truck: int) -> Any:
            """The shift may end before its last period does (eq. 40)."""
            return m.slack_s[truck, periods.last] >= periods.after_shift_s

    def _add_stock(self, model: Any) -> None:
        stops_at = grouped(model.stops, lambda stop: stop[1:])
        visited = list(stops_at)
        model.gained = pyo.Var(model.nodes, model.periods)

        def gained(node: int, period: int) -> Any:
            return model.gained[node, period] if period >= 0 else 0

        def under_way(quantity: Any, node: int, period: int) -> Any:
            return total(quantity, (stop for ago in range(LAG) for stop in stops_at[node, period - ago]))

        @model.Constraint(model.nodes, model.periods)
        def stock_follows_the_stops(m: Any, node: int, period: int) -> Any:
            """A node's bikes, counted from those that it starts with (eqs. 26 and 27)."""
            left = total(m.unloaded, stops_at[node, period]) - total(m.loaded, stops_at[node, period])
            return m.gained[node, period] == gained(node, period - 1) + left

        @model.Constraint(visited)
        def bikes_are_there(m: Any, node: int, period: int) -> Any:
            """Only bikes left two periods ago are sure to have come (eq. 38, tightened for eq. 41)."""
            return under_way(m.loaded, node, period) <= self.bikes[node] + gained(node, period - LAG)

        @model.Constraint(visited)
        def docks_are_free(m: Any, node: int, period: int) -> Any:
            """Only docks emptied two periods ago are sure to be free (eq. 28, tightened for eq. 41)."""
            return under_way(m.unloaded, node, period) <= self.free_docks[node] - gained(node, period - LAG)

    def _arrival(self, move: Move) -> Move:
        truck, origin, destination, period = move
        return truck, destination, period + self._length[origin][destination]

    def _within_lag(self, bikes: int, each_s: float) -> int:
        return int(min(bikes, (LAG * self.periods.period_s + TOLERANCE_S) / each_s)) if each_s else bikes

    def fit(self, plan: Plan) -> list[Move]:
        return [
            (truck, *arc)
            for truck, route in enumerate(plan.routes)
            for arc in self.periods.fit(visits_of(route))
        ]

    def read(self, model: Any) -> Plan:
        arrivals = grouped(map(self._arrival, chosen(model)), lambda stop: stop[0])
        routes = []
        for truck, home in enumerate(self.homes):
            stops = [(truck, home, 0), *sorted(arrivals[truck], key=lambda stop: stop[2])]
            routes.append([Visit(stop[1], change_at(model, stop), stop[2]) for stop in stops])
        return executable_plan(self.problem, routes)


def _departure(move: Move) -> Move:
    return move[0], move[1], move[3]
