"""The rules of docs/methods/reservations.md, added to the plain SimPy model."""

from dataclasses import dataclass

import numpy as np

from tests.models.simulation.reference import Journey, Reference, Turn, quickest


@dataclass
class BookedJourney(Journey):
    reserved: bool = False
    denied: bool = False
    waited: bool = False
    wait_s: float = 0.0
    was_let_down: bool = False
    """She had a reservation, and found every dock holding a bike."""


class PolicyReference(Reference):
    def __init__(self, city, policy, threshold, riders_wait, rates):
        super().__init__(city)
        self.policy, self.threshold, self.riders_wait, self.rates = policy, threshold, riders_wait, rates

    def run(self, inventory, days, day):
        trips = slice(days.offsets[day], days.offsets[day + 1])
        self.starts = list(
            enumerate(zip(days.start_s[trips].tolist(), days.origin[trips].tolist(), strict=True))
        )
        self.reservations = [{} for _ in self.capacity]  # Each rider's arrival time, by her number.
        self.queues = [[] for _ in self.capacity]
        return super().run(inventory, days, day)

    def rider(self, number, start_s, origin, destination):
        journey, here = BookedJourney(), origin
        direct_s = self.ride_s.item(origin, destination)
        due_s, outing_s = start_s + direct_s, direct_s if origin == destination else 0.0
        yield Turn(self.env, start_s, number)

        def on_foot_s():
            walk_s = self.walk_s[here, destination]
            return walk_s + direct_s + max(direct_s, 300.0) if origin == destination else walk_s

        while self.bikes[here] == 0:
            journey.shortage = True
            via_s = self.walk_s[here] + np.maximum(self.ride_s[:, destination], outing_s)
            station = quickest(via_s, self.bikes > 0)
            if station is None or via_s[station] >= on_foot_s():
                return self.arrive(journey, on_foot_s(), due_s)
            yield Turn(self.env, self.walk_s.item(here, station), number)
            here = station

        self.bikes[here] -= 1
        goal, rides_s = destination, np.maximum(self.ride_s[here], outing_s)
        if self.must_reserve(goal, rides_s[goal]):
            if not self.approves(number, goal, rides_s[goal]):
                journey.denied = True
                via_s = rides_s + self.walk_s[:, destination]
                allowed = [
                    (k != here or origin == destination) and self.approves(number, k, s)
                    for k, s in enumerate(rides_s)
                ]
                goal = quickest(via_s, np.array(allowed))
                if goal is None or via_s[goal] >= on_foot_s():
                    self.bikes[here] += 1
                    return self.arrive(journey, on_foot_s(), due_s)
            journey.reserved = True
            self.reservations[goal][number] = self.env.now + rides_s[goal]
            if (
                self.policy == "time-limited"
                and self.env.now + self.threshold <= self.env.now + rides_s[goal]
            ):
                Turn(self.env, self.threshold, -1).callbacks.append(lambda _: self.expire(number, goal))
        journey.rent_station = here
        self.admit(here)
        yield Turn(self.env, rides_s.item(goal), number)
        here = goal

        has_reservation = self.reservations[here].pop(number, None) is not None
        journey.was_let_down = has_reservation and self.bikes[here] >= self.capacity[here]
        while not has_reservation and not self.has_room()[here]:
            journey.surplus = True
            via_s = self.ride_s[here] + self.walk_s[:, destination]
            station = quickest(via_s, self.has_room())
            roaming_s = np.inf if station is None else via_s[station] - self.walk_s[here, destination]
            if self.riders_wait and not journey.waited and self.expected_wait_s(here) < roaming_s:
                journey.waited, since_s, call = True, self.env.now, {}
                self.queues[here].append(call)
                yield Turn(
                    self.env, 1800.0, number
                )  # She sleeps through her patience, and then learns what happened.
                journey.wait_s = call.get("at_s", self.env.now) - since_s
                if call:
                    journey.return_station, journey.arrival_s = (
                        here,
                        call["at_s"] + self.walk_s.item(here, destination),
                    )
                    journey.excess_s = max(0.0, journey.arrival_s - due_s)
                    return journey
                self.queues[here] = [each for each in self.queues[here] if each is not call]
            elif station is None:
                break
            else:
                yield Turn(self.env, self.ride_s.item(here, station), number)
                here = station

        self.bikes[here] += 1
        journey.return_station = here
        return self.arrive(journey, self.walk_s.item(here, destination), due_s)

    def has_room(self):
        return (
            self.bikes + [len(a) + len(b) for a, b in zip(self.reservations, self.queues, strict=True)]
            < self.capacity
        )

    def must_reserve(self, goal, ride_s):
        if self.policy == "trip-based":
            return self.env.now + ride_s < self.env.now + self.threshold
        if self.policy == "station-based":
            from_s, edges_s = (self.env.now + ride_s) // 3600 * 3600, self.rates.edges_s
            shares = np.diff(np.clip(edges_s, from_s, from_s + 3600)) / np.diff(edges_s)
            return (self.rates.returns[goal] - self.rates.rentals[goal]) @ shares > self.threshold
        return self.policy != "none"

    def approves(self, number, goal, ride_s):
        if self.policy != "overbooking":
            return self.has_room()[goal]
        now_s, level = self.env.now, self.bikes[goal]
        events = [
            (at_s, rider, -1)
            for rider, (at_s, at) in self.starts
            if at == goal and (at_s, rider) > (now_s, number)
        ]
        events += [(at_s, rider, 1) for rider, at_s in self.reservations[goal].items()]
        is_there = False
        for _, rider, change in sorted([*events, (now_s + ride_s, -1, 1)]):
            level, is_there = max(level + change, 0), is_there or rider == -1
            if is_there and level > self.capacity[goal]:
                return False
        return True

    def expected_wait_s(self, here):
        slot = np.searchsorted(self.rates.edges_s, self.env.now, side="right") - 1
        if not 0 <= slot < self.rates.rentals.shape[1] or not self.rates.rentals[here, slot]:
            return np.inf
        return (len(self.queues[here]) + 1) / (
            self.rates.rentals[here, slot] / np.diff(self.rates.edges_s)[slot]
        )

    def expire(self, number, station):
        del self.reservations[station][number]
        self.admit(station)

    def admit(self, here):
        if self.queues[here] and self.bikes[here] + len(self.reservations[here]) < self.capacity[here]:
            self.queues[here].pop(0)["at_s"] = self.env.now
            self.bikes[here] += 1
