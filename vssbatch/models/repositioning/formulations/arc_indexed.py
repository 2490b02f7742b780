"""The arc-indexed formulation (Raviv et al. 2013, eqs. 2 to 18). A move is (truck, origin, destination)."""

from itertools import pairwise, permutations
from typing import Any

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
from vssbatch.models.repositioning.formulations.inequalities import (
    add_valid_inequalities,
    in_truck_order,
    paying_trip,
)
from vssbatch.models.repositioning.formulations.stops import Visit, plan_from, tidied, trimmed, visits_of
from vssbatch.models.repositioning.plan import Plan
from vssbatch.models.solver.formulations import pyomo_lock


class ArcIndexed(Builder):
    """A truck visits each node at most once, except its home, where it unloads everything at each return."""

    def all_moves(self) -> list[Move]:
        arcs = list(permutations(range(self.problem.size), 2))
        return [(truck, *arc) for truck in range(len(self.homes)) for arc in arcs]

    @pyomo_lock()
    def whole_model(self) -> Any:
        model = super().whole_model()
        add_valid_inequalities(self, model)
        return model

    def formulate(self, model: Any, moves: list[Move]) -> None:
        problem, homes = self.problem, self.homes
        leaving, entering = grouped(moves, lambda m: m[:2]), grouped(moves, lambda m: (m[0], m[2]))
        of_truck, visits = grouped(moves, lambda m: m[0]), list(leaving)
        model.loaded = pyo.Var(model.trucks, model.nodes, domain=pyo.NonNegativeIntegers)
        model.unloaded = pyo.Var(model.trucks, model.nodes, domain=pyo.NonNegativeIntegers)
        model.carried = pyo.Var(model.moves, domain=pyo.NonNegativeReals)
        model.order = pyo.Var(model.trucks, model.nodes, bounds=(0, problem.size - 1))
        add_node_totals(self, model, lambda index: index[1], in_any_order=True)

        @model.Expression(model.trucks)
        def driving_s(m: Any, truck: int) -> Any:
            return pyo.quicksum(self.drive_s[move[1]][move[2]] * m.goes[move] for move in of_truck[truck])

        @model.Constraint(model.trucks, model.nodes)
        def truck_keeps_its_bikes(m: Any, truck: int, node: int) -> Any:
            """A truck leaves with what it brought and loaded (eq. 3). Over all nodes this gives eq. 9."""
            brought, taken = total(m.carried, entering[truck, node]), total(m.carried, leaving[truck, node])
            return m.loaded[truck, node] - m.unloaded[truck, node] == taken - brought

        @model.Constraint(model.trucks)
        def truck_is_emptied_at_home(m: Any, truck: int) -> Any:
            """All that is brought home is unloaded there (the assumption under eq. 18)."""
            return m.unloaded[truck, homes[truck]] == total(m.carried, entering[truck, homes[truck]])

        @model.Constraint(model.moves)
        def load_fits_the_truck(m: Any, *move: int) -> Any:
            """Bikes travel only with a truck, and within its capacity (eq. 4)."""
            return m.carried[move] <= self.room[move[0]] * m.goes[move]

        @model.Constraint(visits)
        def truck_leaves_where_it_enters(m: Any, *visit: int) -> Any:
            """Routes are closed (eq. 5)."""
            return total(m.goes, leaving[visit]) == total(m.goes, entering[visit])

        @model.Constraint([(truck, node) for truck, node in visits if node != homes[truck]])
        def node_is_visited_once(m: Any, *visit: int) -> Any:
            """Each truck makes at most one visit (eq. 6)."""
            return total(m.goes, leaving[visit]) <= 1

        @model.Constraint(model.trucks)
        def shift_is_long_enough(m: Any, truck: int) -> Any:
            """Driving, stopping and handling fit in the shift (eq. 10). The last arc ends in no stop."""
            stopping_s = problem.stop_s * (total(m.goes, of_truck[truck]) - 1)
            handling_s = sum(self.handling_s(m.loaded[truck, at], m.unloaded[truck, at]) for at in m.nodes)
            return m.driving_s[truck] + stopping_s + handling_s <= self.work_s[truck]

        @model.Constraint([move for move in moves if homes[move[0]] not in move[1:]])
        def every_loop_passes_home(m: Any, truck: int, origin: int, destination: int) -> Any:
            """Stops are numbered upwards along a trip, as by Miller, Tucker and Zemlin (eq. 11)."""
            step = m.order[truck, origin] - m.order[truck, destination]
            return step + problem.size * m.goes[truck, origin, destination] <= problem.size - 1

    def fit(self, plan: Plan) -> list[Move]:
        routes = [self._without_repeats(visits_of(route)) for route in plan.routes]
        moves: list[Move] = [
            (truck, one.node, other.node)
            for truck, visits in enumerate(routes)
            for one, other in pairwise(trimmed(self.problem, visits, len(visits), self.work_s[truck]))
            if one.node != other.node
        ]
        return in_truck_order(self, moves or paying_trip(self))

    def refit(self, moves: list[Move], plan: Plan) -> list[Move]:
        """Stops that turned out idle are gone from the plan, as eq. 22 wants."""
        return self.fit(plan)

    def read(self, model: Any) -> Plan:
        leaving = grouped(chosen(model), lambda move: move[:2])
        routes = []
        for truck, home in enumerate(self.homes):
            visits = [Visit(home, 0)]
            for move in leaving[truck, home]:
                visits.append(Visit(home, round(model.carried[move].value)))
                while (node := move[2]) != home:
                    visits.append(Visit(node, change_at(model, (truck, node))))
                    (move,) = leaving[truck, node]
                visits.append(Visit(home, -round(model.carried[move].value)))
            routes.append(tidied(self.problem, visits))
        return plan_from(routes)

    def _without_repeats(self, visits: list[Visit]) -> list[Visit]:
        """Of several visits to a node other than home, the one that handles most stays."""
        by_size = sorted(range(len(visits)), key=lambda stop: abs(visits[stop].change))
        largest = {visits[stop].node: stop for stop in by_size}
        home = visits[0].node
        return [
            visit for stop, visit in enumerate(visits) if visit.node == home or largest[visit.node] == stop
        ]
