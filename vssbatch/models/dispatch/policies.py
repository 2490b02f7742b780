"""What each policy tells a truck to do."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.chain import StationRates, station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.levels import SLOT_S, SLOTS, Rhythm, level_costs, safe_ranges
from vssbatch.models.dispatch.lookahead import SLOTS_AHEAD, plan_ahead
from vssbatch.models.dispatch.needs import Needs, find_needs
from vssbatch.models.dispatch.problem import Area, Call, Policy, Prospect, Terms, Truck, possible
from vssbatch.models.dispatch.routing import pose_tour, route_truck


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What is worked out from the demand before the day. `costs` covers every slot of it."""

    rhythm: Rhythm
    ranges: Ints
    costs: Floats


def know(demand: Demand, city: City, service_level: float, window_s: float) -> Knowledge:
    return know_rates(station_rates(demand, city), city, service_level, window_s)


def know_rates(rates: StationRates, city: City, service_level: float, window_s: float) -> Knowledge:
    rhythm = Rhythm.of(rates)
    return Knowledge(
        rhythm,
        safe_ranges(rhythm, city.capacity, service_level, window_s),
        level_costs(rhythm, city, 0, SLOTS - 1),
    )


@dataclass(frozen=True, eq=False)
class Dispatcher:
    area: Area
    terms: Terms
    knowledge: Knowledge

    def ranges(self, now_s: float) -> Ints:
        return self.knowledge.ranges[
            [round((now_s + each) / SLOT_S) % SLOTS for each in self.terms.horizons_s]
        ]

    def needs(self, now_s: float, prospect: Prospect) -> Needs:
        return find_needs(prospect, self.ranges(now_s), self.area.capacity, self.terms.confidence)

    def by_thesis(self, needs: Needs, truck: Truck, is_taken: Bools) -> list[Call]:
        calls, _ = route_truck(pose_tour(self.area, self.terms, needs, truck, is_taken))
        others = np.flatnonzero(self.area.is_open & ~is_taken & (np.arange(len(is_taken)) != truck.station))
        if not calls and self.terms.idle_moves and len(others):
            return [Call(int(others[self.area.reach_s(truck)[others].argmin()]), 0)]
        return calls

    def expected(self, now_s: float, bikes: Ints) -> Floats:
        """[slot from now, station]: the bikes that `auto` counts on finding."""
        return np.clip(bikes + self.knowledge.rhythm.drift(now_s, SLOTS_AHEAD), 0, self.area.capacity)

    def by_lookahead(
        self, now_s: float, bikes: Ints, truck: Truck, is_taken: Bools, is_there: bool = False
    ) -> list[Call]:
        costs = self.knowledge.costs[min(round(now_s / SLOT_S), SLOTS - 1) :]
        return plan_ahead(
            self.area, self.terms, costs, now_s, self.expected(now_s, bikes), truck, is_taken, is_there
        )

    def targets(self, policy: Policy, now_s: float) -> Ints:
        """Half the docks; or for `target`, the level from which the usual rise and fall of the next hours stays
        furthest from both empty and full."""
        capacity = self.area.capacity
        if policy == "reactive":
            return capacity // 2
        drift = self.knowledge.rhythm.drift(now_s, 1 + round(self.terms.target_hours * 3600 / SLOT_S))
        return np.clip(np.round((capacity - drift.max(axis=0) - drift.min(axis=0)) / 2), 0, capacity).astype(
            np.int64
        )

    def by_rule(self, policy: Policy, now_s: float, bikes: Ints, truck: Truck, is_taken: Bools) -> list[Call]:
        """Of the stations that are due, the one where most bikes a second can go towards its target."""
        capacity, terms, wanted = self.area.capacity, self.terms, self.targets(policy, now_s) - bikes
        if policy == "reactive":
            is_due = np.minimum(bikes, capacity - bikes) <= terms.threshold * capacity
        else:
            is_due = np.abs(wanted) >= terms.tolerance * capacity
        amounts = np.clip(wanted, truck.load - truck.capacity, truck.load) * (
            is_due & self.area.is_open & ~is_taken
        )
        handling_s = np.maximum(amounts * terms.unload_s, -amounts * terms.load_s)
        station = int((np.abs(amounts) / (self.area.reach_s(truck) + terms.stop_s + handling_s + 1)).argmax())
        return [Call(station, int(amounts[station]))] if amounts[station] else []

    def route(self, policy: Policy, now_s: float, bikes: Ints, truck: Truck, is_taken: Bools) -> list[Call]:
        """For the policies that need no forecast."""
        if policy == "auto":
            return self.by_lookahead(now_s, bikes, truck, is_taken)
        return self.by_rule(policy, now_s, bikes, truck, is_taken)

    def route_from(
        self, policy: Policy, now_s: float, bikes: Ints, truck: Truck, is_taken: Bools
    ) -> list[Call]:
        """Likewise, but the first call is at the truck's station."""
        if policy == "auto":
            return self.by_lookahead(now_s, bikes, truck, is_taken, is_there=True)
        there, target = bikes[truck.station], self.targets(policy, now_s)[truck.station]
        return [
            Call(truck.station, possible(target - there, truck, there, self.area.capacity[truck.station]))
        ]
