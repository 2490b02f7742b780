"""One iteration of the search, its acceptance, and the state that lasts between iterations."""

import math
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.repositioning.plan import Plan, Route
from vssbatch.models.repositioning.problem import Repositioning
from vssbatch.models.repositioning.search.chance import Chance, uniform
from vssbatch.models.repositioning.search.draft import Draft, empty_draft, members
from vssbatch.models.repositioning.search.exact import Table, empty_table, set_exact_quantities
from vssbatch.models.repositioning.search.jit import entry, inlined
from vssbatch.models.repositioning.search.network import Network, build_network
from vssbatch.models.repositioning.search.offers import Offers, empty_offers
from vssbatch.models.repositioning.search.recreate import recreate
from vssbatch.models.repositioning.search.reorder import reorder
from vssbatch.models.repositioning.search.ruin import add_candidates, ruin
from vssbatch.models.repositioning.search.tours import (
    Tours,
    copy_tour,
    empty_tours,
    mend,
    objective,
    tidy,
    time_for_handling_s,
)
from vssbatch.models.repositioning.search.transfers import rebalance

REORDER = 0.2
# A batch ends after touching this many stops: some milliseconds, and the same on every machine.
BATCH_STOPS = 10_000
# What each iteration may spend, on average, on exact quantities where penalties are not convex.
EXACT_STEPS = 2_000


class Scale(NamedTuple):
    """The present plan's own units, so that no parameter depends on those of the problem."""

    leg_s: float  # an average leg
    price: float  # what a second of the shift earns on average; fades to zero where the shift is slack
    leg_cost: float


@inlined
def _rebuild(
    network: Network, tours: Tours, kept: Tours, offers: Offers, draft: Draft, chance: Chance, scale: Scale
) -> bool:
    """Change a few routes. False if one of them no longer fits in the shift."""
    draft.trucks[0] = draft.candidates[0] = 0
    centre = -1
    if uniform(chance) < REORDER:
        centre = reorder(network, tours, kept, draft, chance, 2 * scale.leg_s * uniform(chance) ** 2)
    if centre < 0:
        centre = ruin(network, tours, draft, chance)
    removed = draft.candidates[0]
    add_candidates(network, tours, draft, chance, centre)
    for truck in members(draft.trucks):
        mend(network, tours, truck)
    floor_price = kept.price[draft.trucks[1]] * (0.6 + 0.5 * uniform(chance))
    if floor_price == 0 or uniform(chance) < 0.1:
        floor_price = scale.price * uniform(chance)
    recreate(network, tours, offers, draft, chance, removed, floor_price)
    for truck in members(draft.trucks):
        tidy(network, tours, truck)
        if time_for_handling_s(network, tours, truck) < 0:
            return False
        rebalance(network, tours, truck, 0.0)
    return True


@entry
def _anneal(
    network: Network,
    tours: Tours,
    kept: Tours,
    best: Tours,
    offers: Offers,
    draft: Draft,
    table: Table,
    exact_credit: Ints,
    chance: Chance,
    scale: Scale,
    iterations: int,
    temperature: float,
    cooling: float,
) -> int:
    """`tours` is changed, and then either copied to `kept` or restored from it."""
    done = work = 0
    while done < iterations and work < BATCH_STOPS:
        threshold = objective(network, kept) - temperature * scale.leg_cost * math.log(1 - uniform(chance))
        valid = _rebuild(network, tours, kept, offers, draft, chance, scale)
        exact_credit[0] += EXACT_STEPS
        exact = not network.convex and exact_credit[0] > 0
        for truck in members(draft.trucks):
            work += tours.length[truck] + 10
            if valid and exact:
                steps = set_exact_quantities(network, tours, table, chance, truck)
                exact_credit[0] -= steps
                work += steps // 1000
            if valid:
                tidy(network, tours, truck)
        accepted = valid and objective(network, tours) <= threshold + network.tolerance
        for truck in members(draft.trucks):
            if accepted:
                copy_tour(tours, kept, truck)
                for stop in range(1, tours.length[truck] - 1):
                    draft.visitor[tours.nodes[truck, stop]] = truck
            else:
                copy_tour(kept, tours, truck)
        if accepted and objective(network, tours) < objective(network, best) - network.tolerance:
            for truck in range(len(tours.length)):
                copy_tour(tours, best, truck)
        done, temperature = done + 1, temperature * cooling
    return done


@entry
def _polish(network: Network, tours: Tours, table: Table, chance: Chance, truck: int) -> None:
    stops = 0
    while stops != tours.length[truck]:
        stops = tours.length[truck]
        set_exact_quantities(network, tours, table, chance, truck)
        tidy(network, tours, truck)


@entry
def _adopt(network: Network, tours: Tours, truck: int) -> None:
    """Make a route that was written in from outside one that the search could have made."""
    mend(network, tours, truck)
    tidy(network, tours, truck)


class Search:
    """The arrays of one run. It begins at a valid plan, less whatever relies on the trucks' timing."""

    def __init__(self, problem: Repositioning, start: Plan, key: int) -> None:
        self.problem = problem
        self.network = build_network(problem)
        trucks, stops = len(problem.trucks), _most_stops(problem, start)
        self.tours, self.kept, self.best = (empty_tours(trucks, stops, problem.size) for _ in range(3))
        self.offers = empty_offers(trucks, stops, int(self.network.truck_capacity.max()))
        self.draft = empty_draft(problem.size)
        self.table = empty_table(stops)
        self.exact_credit = np.zeros(1, np.int64)
        self.chance = np.array([key], np.uint64)
        self.idle_penalty = float(problem.penalty_at(problem.bikes).sum())
        self.best.penalty[0] = self.idle_penalty
        for truck, route in enumerate(start.routes):
            self._write_route(truck, route)
        self.resume_from_best()

    def anneal(self, iterations: int, temperature: float, cooling: float) -> int:
        """Run one batch of at most `iterations`, each multiplying the temperature. Returns their number."""
        # Running sums drift.
        self.tours.penalty[0] = self.kept.penalty[0] = self._penalty(self.kept)
        state = (self.tours, self.kept, self.best, self.offers, self.draft, self.table, self.exact_credit)
        return _anneal(self.network, *state, self.chance, self._scale(), iterations, temperature, cooling)

    def polish(self, truck: int) -> None:
        """Give a route of the best plan its exact quantities."""
        _polish(self.network, self.best, self.table, self.chance, truck)

    def resume_from_best(self) -> None:
        for target in (self.tours, self.kept):
            for array, source in zip(target, self.best, strict=True):
                array[...] = source
        for truck, length in enumerate(self.best.length):
            self.draft.visitor[self.best.nodes[truck, :length]] = truck

    def best_objective(self) -> float:
        return self._penalty(self.best) + self.problem.travel_cost_per_s * float(self.best.driving_s.sum())

    def best_plan(self) -> Plan:
        rows = zip(self.best.nodes, self.best.change, self.best.length, strict=True)
        return Plan(
            tuple(Route(nodes[:length].copy(), change[:length].copy()) for nodes, change, length in rows)
        )

    def _penalty(self, tours: Tours) -> float:
        return float(self.problem.penalty_at(self.problem.bikes - tours.taken + tours.given).sum())

    def _scale(self) -> Scale:
        problem, tours = self.problem, self.kept
        legs = int((tours.length - 1).sum())
        busy_s = tours.driving_s + self.network.handling_s * tours.moved + problem.stop_s * (tours.length - 2)
        gain = max(self.idle_penalty - tours.penalty[0], 0.0)
        price = gain / busy_s.sum() * (busy_s.max() / problem.shift_s) ** 4 if busy_s.max() > 1e-6 else 0.0
        leg_s = float(tours.driving_s.sum() / legs)
        return Scale(leg_s, float(price), float(leg_s * (problem.travel_cost_per_s + price / 2)))

    def _write_route(self, truck: int, route: Route) -> None:
        best, network = self.best, self.network
        best.length[truck] = len(route.nodes)
        for stop, (node, wanted) in enumerate(zip(route.nodes.tolist(), route.change.tolist(), strict=True)):
            bikes, docks = network.bikes[node] - best.taken[node], network.free_docks[node] - best.given[node]
            change = min(max(wanted, -docks), bikes)
            best.nodes[truck, stop], best.change[truck, stop] = node, change
            best.taken[node] += max(change, 0)
            best.given[node] += max(-change, 0)
        _adopt(network, best, truck)
        best.penalty[0] = self._penalty(best)


def _most_stops(problem: Repositioning, start: Plan) -> int:
    """Enough to carry every station's bikes in the smallest truck, if the shift has time for the stops."""
    smallest = max(min(truck.capacity for truck in problem.trucks), 1)
    stops = 2.0 * problem.size * math.ceil(problem.penalty.shape[1] / smallest)
    per_stop_s = problem.stop_s + (problem.load_s + problem.unload_s) / 2
    if per_stop_s > 0:
        stops = min(stops, problem.shift_s / per_stop_s)
    return max(int(min(stops, 4 * problem.size + 500)), *(len(route.nodes) for route in start.routes)) + 16
