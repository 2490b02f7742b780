"""The arrays of one run of the search, and the way between them and plans."""

import math

import numpy as np

from vssbatch.models.repositioning.plan import Plan, Route
from vssbatch.models.repositioning.problem import Repositioning
from vssbatch.models.repositioning.search.annealing import (
    Scale,
    adopt_route,
    anneal_batch,
    polish_route,
)
from vssbatch.models.repositioning.search.books import (
    DISABLED,
    Tours,
    empty_tours,
)
from vssbatch.models.repositioning.search.draft import empty_draft
from vssbatch.models.repositioning.search.exact import empty_table
from vssbatch.models.repositioning.search.network import build_network
from vssbatch.models.repositioning.search.offers import empty_offers


class Search:
    """The arrays of one run. It begins at a valid plan, less whatever relies on the trucks' timing."""

    def __init__(self, problem: Repositioning, start: Plan, key: int) -> None:
        self.problem = problem
        self.network = build_network(problem)
        self.stock = problem.stock
        kinds, trucks, stops = len(self.stock), len(problem.trucks), _most_stops(problem, start)
        self.tours, self.kept, self.best = (empty_tours(kinds, trucks, stops, problem.size) for _ in range(3))
        self.offers = empty_offers(kinds, trucks, stops, int(self.network.truck_capacity.max()))
        self.draft = empty_draft(problem.size)
        self.table = empty_table(stops)
        self.exact_credit = np.zeros(1, np.int64)
        self.chance = np.array([key], np.uint64)
        idle = problem.stock
        for each in problem.trucks:
            idle[:, each.home] += problem.start_stock(each)
        self.idle_penalty = float(problem.cost_of(idle).sum())
        for truck, route in enumerate(start.routes):
            self._write_route(truck, route)
        self.best.penalty[0] = self._penalty(self.best)
        for target in (self.tours, self.kept):
            for array, source in zip(target[1:], self.best[1:], strict=True):
                array[...] = source
        for truck, length in enumerate(self.best.length):
            self.draft.visitor[self.best.nodes[truck, :length]] = truck

    def anneal(self, iterations: int, temperature: float, cooling: float) -> int:
        """Run one batch of at most `iterations`, each multiplying the temperature. Returns their number."""
        # Running sums drift.
        self.tours.penalty[0] = self.kept.penalty[0] = self._penalty(self.kept)
        state = (self.tours, self.kept, self.best, self.offers, self.draft, self.table, self.exact_credit)
        return anneal_batch(
            self.network, *state, self.chance, self._scale(), iterations, temperature, cooling
        )

    def polish(self, truck: int) -> None:
        """Give a route of the best plan its exact quantities, if there is one kind of bike."""
        if self.problem.kinds is None:
            polish_route(self.network, self.best, self.table, self.chance, truck)

    def best_objective(self) -> float:
        return self._penalty(self.best) + self.problem.travel_cost_per_s * float(self.best.driving_s.sum())

    def best_plan(self) -> Plan:
        return _as_plan(self.best)

    def present_plan(self) -> Plan:
        return _as_plan(self.kept)

    def _penalty(self, tours: Tours) -> float:
        stock = self.stock - tours.taken
        stock[:DISABLED] += tours.given[:DISABLED]
        return float(self.problem.cost_of(stock).sum())

    def _scale(self) -> Scale:
        problem, tours = self.problem, self.kept
        legs = int((tours.length - 1).sum())
        busy_s = tours.driving_s + self.network.handling_s * tours.moved + problem.stop_s * (tours.length - 2)
        gain = max(self.idle_penalty - tours.penalty[0], 0.0)
        busiest = (busy_s / np.maximum(self.network.free_s, 1e-6)).max()
        price = gain / busy_s.sum() * busiest**4 if busy_s.max() > 1e-6 else 0.0
        leg_s = float(tours.driving_s.sum() / legs)
        return Scale(leg_s, float(price), float(leg_s * (problem.travel_cost_per_s + price / 2)))

    def _write_route(self, truck: int, route: Route) -> None:
        best, network, moves = self.best, self.network, route.moves.copy()
        if self.problem.kinds is None:  # Only plans of one kind hand bikes over.
            bikes, docks = network.bikes[0] - best.taken[0], network.free_docks[0] - best.given[0]
            for stop, node in enumerate(route.nodes.tolist()):
                moves[0, stop] = change = min(max(moves[0, stop], -docks[node]), bikes[node])
                bikes[node] -= max(change, 0)
                docks[node] -= max(-change, 0)
        best.length[truck] = length = len(route.nodes)
        best.nodes[truck, :length], best.change[:, truck, :length] = route.nodes, moves
        adopt_route(network, best, truck)


def _as_plan(tours: Tours) -> Plan:
    rows = zip(tours.nodes, tours.change.swapaxes(0, 1), tours.length, strict=True)
    return Plan(
        tuple(Route.of(nodes[:length].copy(), change[:, :length].copy()) for nodes, change, length in rows)
    )


def _most_stops(problem: Repositioning, start: Plan) -> int:
    """Enough to carry every station's bikes in the smallest truck, if the shift has time for the stops."""
    smallest = max(min(truck.capacity for truck in problem.trucks), 1)
    stops = 2.0 * problem.stock.size * math.ceil(problem.penalty.shape[1] / smallest)
    per_stop_s = problem.stop_s + (problem.load_s + problem.unload_s) / 2
    if per_stop_s > 0:
        stops = min(stops, problem.work_s.max() / per_stop_s)
    stops += max(truck.start_load for truck in problem.trucks)
    return max(int(min(stops, 4 * problem.size + 500)), *(len(route.nodes) for route in start.routes)) + 16
