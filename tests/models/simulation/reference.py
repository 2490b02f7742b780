"""The rules of docs/methods/simulation.md as a plain SimPy model: one process a rider, no precomputation."""

from dataclasses import dataclass

import simpy


@dataclass
class Journey:
    rent_station: int = -1
    return_station: int = -1
    arrival_s: float = 0.0
    excess_s: float = 0.0
    shortage: bool = False
    surplus: bool = False


class Turn(simpy.Event):
    """A timeout after which, among riders due at the same instant, the one who set out first acts first."""

    def __init__(self, env, delay_s, rider):
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, priority=1 + rider, delay=delay_s)


class Reference:
    def __init__(self, city):
        self.capacity = city.capacity.tolist()
        self.ride_s = city.ride_s.tolist()
        self.walk_s = city.walk_s.tolist()
        for station, row in enumerate(self.walk_s):
            row[station] = 0.0

    def run(self, inventory, days, day):
        """The journeys of one day, and the bikes at each station after it."""
        self.env = simpy.Environment()
        self.bikes = [int(bikes) for bikes in inventory]
        trips = slice(days.offsets[day], days.offsets[day + 1])
        wishes = zip(
            *(each[trips].tolist() for each in (days.start_s, days.origin, days.destination)), strict=True
        )
        riders = [self.env.process(self.rider(number, *wish)) for number, wish in enumerate(wishes)]
        self.env.run()
        return [rider.value for rider in riders], self.bikes

    def rider(self, number, start_s, origin, destination):
        journey, here = Journey(), origin
        yield Turn(self.env, start_s, number)

        while self.bikes[here] == 0:
            journey.shortage = True
            options = [
                (self.walk_s[here][k] + self.riding_s(k, origin, destination), k)
                for k, bikes in enumerate(self.bikes)
                if bikes > 0
            ]
            best_s, station = min(options, default=(float("inf"), None))
            on_foot_s = self.on_foot_s(here, origin, destination)
            if best_s >= on_foot_s:
                return self.arrive(journey, on_foot_s, start_s + self.ride_s[origin][destination])
            yield Turn(self.env, self.walk_s[here][station], number)
            here = station

        self.bikes[here] -= 1
        journey.rent_station = here
        yield Turn(self.env, self.riding_s(here, origin, destination), number)
        here = destination

        while self.bikes[here] >= self.capacity[here]:
            journey.surplus = True
            options = [
                (self.ride_s[here][k] + self.walk_s[k][destination], k)
                for k, bikes in enumerate(self.bikes)
                if bikes < self.capacity[k]
            ]
            if not options:
                break
            _, station = min(options)
            yield Turn(self.env, self.ride_s[here][station], number)
            here = station

        self.bikes[here] += 1
        journey.return_station = here
        return self.arrive(
            journey, self.walk_s[here][destination], start_s + self.ride_s[origin][destination]
        )

    def riding_s(self, station, origin, destination):
        if origin == destination:
            return max(self.ride_s[station][origin], self.ride_s[origin][origin])
        return self.ride_s[station][destination]

    def on_foot_s(self, here, origin, destination):
        if origin == destination:
            outing_s = self.ride_s[origin][origin]
            return self.walk_s[here][origin] + outing_s + max(outing_s, 300.0)
        return self.walk_s[here][destination]

    def arrive(self, journey, remaining_s, due_s):
        journey.arrival_s = self.env.now + remaining_s
        journey.excess_s = max(0.0, journey.arrival_s - due_s)
        return journey
