"""The rules of docs/methods/simulation.md as a plain SimPy model: one process a rider, no precomputation."""

from dataclasses import dataclass

import numpy as np
import simpy


@dataclass
class Journey:
    rent_station: int = -1
    return_station: int = -1
    arrival_s: float = 0.0
    excess_s: float = 0.0
    shortage: bool = False
    surplus: bool = False
    failures: int = 0


class Turn(simpy.Event):
    """A timeout after which, among riders due at the same instant, the one who set out first acts first."""

    def __init__(self, env, delay_s, rider):
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, priority=1 + rider, delay=delay_s)


class Reference:
    def __init__(self, city):
        self.capacity = city.capacity
        self.ride_s = city.ride_s.astype(float)
        self.walk_s = city.walk_s.astype(float)
        np.fill_diagonal(self.walk_s, 0)

    def run(self, inventory, days, day):
        """The journeys of one day, and the bikes at each station after it."""
        self.env = simpy.Environment()
        self.bikes = np.array(inventory)
        trips = slice(days.offsets[day], days.offsets[day + 1])
        wishes = zip(
            *(each[trips].tolist() for each in (days.start_s, days.origin, days.destination)), strict=True
        )
        riders = [self.env.process(self.rider(number, *wish)) for number, wish in enumerate(wishes)]
        self.env.run()
        return [rider.value for rider in riders], self.bikes.tolist()

    def rider(self, number, start_s, origin, destination, end_s=None):
        journey, here = Journey(), origin
        direct_s = self.ride_s.item(origin, destination)
        due_s = start_s + direct_s
        shortest_ride_s = direct_s if origin == destination else 0.0
        yield Turn(self.env, start_s, number)

        while self.bikes[here] == 0:
            journey.shortage, journey.failures = True, journey.failures + 1
            on_foot_s = self.walk_s[here, destination]
            if origin == destination:
                on_foot_s = on_foot_s + direct_s + max(direct_s, 300.0)
            via_s = self.walk_s[here] + np.maximum(self.ride_s[:, destination], shortest_ride_s)
            station = quickest(via_s, self.bikes > 0)
            if station is None or via_s[station] >= on_foot_s:
                return self.arrive(journey, on_foot_s, due_s)
            yield Turn(self.env, self.walk_s.item(here, station), number)
            here = station

        self.bikes[here] -= 1
        journey.rent_station = here
        riding_s = max(self.ride_s.item(here, destination), shortest_ride_s)
        if end_s is not None and not journey.shortage:
            riding_s, due_s = end_s - start_s, end_s
        yield Turn(self.env, riding_s, number)
        here = destination

        while self.bikes[here] >= self.capacity[here]:
            journey.surplus, journey.failures = True, journey.failures + 1
            station = quickest(self.ride_s[here] + self.walk_s[:, destination], self.bikes < self.capacity)
            if station is None:
                break
            yield Turn(self.env, self.ride_s.item(here, station), number)
            here = station

        self.bikes[here] += 1
        journey.return_station = here
        return self.arrive(journey, self.walk_s.item(here, destination), due_s)

    def arrive(self, journey, remaining_s, due_s):
        journey.arrival_s = self.env.now + remaining_s
        journey.excess_s = max(0.0, journey.arrival_s - due_s)
        return journey


def quickest(seconds, can_serve):
    """The first of the quickest stations that can serve, if any can."""
    station = int(np.where(can_serve, seconds, np.inf).argmin())
    return station if can_serve[station] else None
