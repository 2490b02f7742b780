"""The rules of docs/methods/vehicles.md in SimPy. Stances are 0 (takes the other), 1 (walks on) and 2 (gives up)."""

from dataclasses import dataclass

import numpy as np
import simpy

from tests.models.simulation.reference import Journey, Reference, Turn, quickest


@dataclass
class JourneyByKind(Journey):
    missed: bool = False
    ridden: int = -1


class TwoKinds(Reference):
    def run(self, stock, trips, wanted, stances, pace):
        """The journeys of one day, and the bikes [kind, station] after it."""
        self.env, self.stock, self.pace = simpy.Environment(), np.array(stock), pace
        wishes = zip(*(each.tolist() for each in (*trips, wanted, stances)), strict=True)
        riders = [self.env.process(self.rider(number, *wish)) for number, wish in enumerate(wishes)]
        self.env.run()
        return [rider.value for rider in riders], self.stock.tolist()

    def rider(self, number, start_s, origin, destination, wanted, stance):
        journey, here = JourneyByKind(), origin
        direct_s = self.ride_s.item(origin, destination)
        due_s = start_s + direct_s * self.pace[wanted]
        shortest_ride_s = direct_s if origin == destination else 0.0
        kinds = [wanted, 1 - wanted] if stance == 0 else [wanted]
        yield Turn(self.env, start_s, number)

        journey.missed, journey.shortage = self.stock[wanted, here] == 0, not self.stock[:, here].any()
        while not self.stock[kinds, here].any():
            journey.failures += 1
            on_foot_s = self.walk_s[here, destination]
            if origin == destination:
                on_foot_s = on_foot_s + direct_s + max(direct_s, 300.0)
            via_s = self.walk_s[here] + np.maximum(self.ride_s[:, destination], shortest_ride_s)
            station = quickest(via_s, self.stock[kinds].any(axis=0))
            if stance == 2 or station is None or via_s[station] >= on_foot_s:
                return self.arrive(journey, on_foot_s, due_s)
            yield Turn(self.env, self.walk_s.item(here, station), number)
            here = station
        journey.rent_station, journey.ridden = here, next(kind for kind in kinds if self.stock[kind, here])
        self.stock[journey.ridden, here] -= 1
        pace = self.pace[journey.ridden]
        yield Turn(self.env, pace * max(self.ride_s.item(here, destination), shortest_ride_s), number)

        here = destination
        while not (is_free := self.stock.sum(axis=0) < self.capacity)[here]:
            journey.surplus, journey.failures = True, journey.failures + 1
            station = quickest(self.ride_s[here] + self.walk_s[:, destination], is_free)
            if station is None:
                break
            yield Turn(self.env, pace * self.ride_s.item(here, station), number)
            here = station
        self.stock[journey.ridden, here] += 1
        journey.return_station = here
        return self.arrive(journey, self.walk_s.item(here, destination), due_s)
