"""What each policy tells a truck to do."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.chain import station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.levels import SLOT_S, SLOTS, Rhythm, level_costs, safe_ranges
from vssbatch.models.dispatch.lookahead import plan_ahead
from vssbatch.models.dispatch.needs import Needs, find_needs
from vssbatch.models.dispatch.problem import Area, Call, Prospect, Terms, Truck, possible
from vssbatch.models.dispatch.routing import pose_tour, route_truck


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What is worked out from the demand before the day. `costs` covers every slot of it."""

    rhythm: Rhythm
    ranges: Ints
    costs: Floats


def know(demand: Demand, city: City, service_level: float, window_s: float) -> Knowledge:
    rhythm = Rhythm.of(station_rates(demand, city))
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
            return [Call(int(others[self.area.drive_s[truck.station, others].argmin()]), 0)]
        return calls

    def by_lookahead(
        self, now_s: float, bikes: Ints, truck: Truck, is_taken: Bools, is_there: bool = False
    ) -> list[Call]:
        costs = self.knowledge.costs[min(round(now_s / SLOT_S), SLOTS - 1) :]
        return plan_ahead(
            self.area, self.terms, self.knowledge.rhythm, costs, now_s, bikes, truck, is_taken, is_there
        )

    def by_threshold(self, bikes: Ints, truck: Truck, is_taken: Bools) -> list[Call]:
        """Of the stations that are nearly empty or full, the one where most bikes a second can go towards half."""
        capacity = self.area.capacity
        is_extreme = np.minimum(bikes, capacity - bikes) <= self.terms.threshold * capacity
        amounts = np.clip(capacity // 2 - bikes, truck.load - truck.capacity, truck.load) * (
            is_extreme & self.area.is_open & ~is_taken
        )
        station = int((np.abs(amounts) / (self.area.drive_s[truck.station] + self.terms.stop_s + 1)).argmax())
        return [Call(station, int(amounts[station]))] if amounts[station] else []

    def to_half(self, bikes: Ints, truck: Truck) -> int:
        there, capacity = int(bikes[truck.station]), int(self.area.capacity[truck.station])
        return possible(capacity // 2 - there, truck, there, capacity)
