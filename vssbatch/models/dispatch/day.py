"""A day in the simulator, with trucks and diversions acting on it."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Ints, require
from vssbatch.models.dispatch.diversion import Diversion, divert
from vssbatch.models.dispatch.needs import Needs
from vssbatch.models.dispatch.policies import Dispatcher
from vssbatch.models.dispatch.problem import Policy, Prospect, Truck, claimed, possible
from vssbatch.models.dispatch.watching import Watcher
from vssbatch.models.forecast.series import STEP_S
from vssbatch.models.simulation.diversions import riding, send_to
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.simulation.state import SHORTAGES, SURPLUSES

TICK_S = 60
LOOK_AGAIN_S = 120
"""How long a truck waits if it has nothing to do, except under the thesis' own rule."""


class DayOutcome(NamedTuple):
    """Time empty or full is in station-minutes within the trucks' hours, and a spell is an unbroken run of them."""

    trips: int
    excess_h: float
    shortages: int
    surpluses: int
    minutes: int
    empty_minutes: int
    full_minutes: int
    empty_spells: int
    full_spells: int
    drive_s: float
    picked_up: int
    dropped_off: int
    diverted: int


@dataclass
class Day:
    """The simulator holds the day's trips. Policies see only its bikes, and the riders under way."""

    simulator: Simulator
    dispatcher: Dispatcher
    policy: Policy
    trucks: list[Truck]
    rng: np.random.Generator
    watcher: Watcher | None = None
    drive_s: float = 0.0
    moved: list[int] = field(default_factory=list)
    asked: set[int] = field(default_factory=set)
    sent: list[tuple[float, int, int]] = field(default_factory=list)
    """For each diverted rider: when she arrives, where she was bound, and where she goes."""

    def drive(self) -> list[Ints]:
        """Play a day that has begun until the trucks go home. Returns the bikes at each minute of their hours."""
        terms, area, state = self.dispatcher.terms, self.dispatcher.area, self.simulator.state
        self.trucks = [replace(truck, route=[]) for truck in self.trucks if self.policy != "none"]
        homes = [truck.station for truck in self.trucks]
        due_s, is_driving, seen = np.full(len(homes), float(terms.from_s)), np.zeros(len(homes), bool), []
        first_s = 0 if self.watcher else int(terms.from_s // TICK_S) * TICK_S
        for tick_s in range(first_s, int(terms.until_s), TICK_S):
            self._act_before(tick_s, due_s, is_driving)
            self.simulator.resume(tick_s)
            if self.watcher and not tick_s % STEP_S:
                self.watcher.see(tick_s, state.bikes)
            if tick_s >= terms.from_s:
                seen.append(state.bikes.copy())
                if terms.divert and self.policy in ("thesis", "random") and not tick_s % STEP_S:
                    self._divert(tick_s)
        self._act_before(terms.until_s, due_s, is_driving)
        self.drive_s += sum(
            area.drive_s[truck.station, home] for truck, home in zip(self.trucks, homes, strict=True)
        )
        return seen

    def play(self, start: Ints) -> DayOutcome:
        area, state = self.dispatcher.area, self.simulator.state
        total = start.sum() + sum(truck.load for truck in self.trucks if self.policy != "none")
        self.simulator.play(start, 0)
        seen = self.drive()
        self.simulator.resume()
        require(
            state.bikes.sum() + sum(truck.load for truck in self.trucks) == total, "bikes were lost or made"
        )
        levels, moved = np.array(seen)[:, area.capacity > 0], np.array(self.moved, np.int64)
        states = np.array([levels == 0, levels >= area.capacity[area.capacity > 0]], np.int8)
        counts = [
            *states.sum(axis=(1, 2)).tolist(),
            *(np.diff(states, axis=1, prepend=0) > 0).sum(axis=(1, 2)).tolist(),
        ]
        riders = [
            len(self.simulator.trips.start_s),
            state.tally.excess_s[0] / 3600,
            *state.tally.riders[[SHORTAGES, SURPLUSES]],
        ]
        return DayOutcome._make(
            [
                *riders,
                levels.size,
                *counts,
                self.drive_s,
                -moved[moved < 0].sum(),
                moved[moved > 0].sum(),
                len(self.sent),
            ]
        )

    def _act_before(self, time_s: float, due_s: np.ndarray, is_driving: Bools) -> None:
        while len(due_s) and due_s.min() < time_s:
            k = int(due_s.argmin())
            self.simulator.resume(now_s := due_s[k])
            due_s[k] += (
                self._serve(self.trucks[k], now_s) if is_driving[k] else self._set_out(self.trucks[k], now_s)
            )
            is_driving[k] = not is_driving[k] and bool(self.trucks[k].route)

    def _set_out(self, truck: Truck, now_s: float) -> float:
        """The seconds until it arrives, or until it looks for work again."""
        dispatcher, bikes = self.dispatcher, self.simulator.state.bikes
        is_taken, by_thesis = claimed(self.trucks, len(bikes)), self.policy in ("thesis", "random")
        if by_thesis:
            truck.route = truck.route or dispatcher.by_thesis(self._needs(now_s), truck, is_taken)
        else:
            truck.route = dispatcher.route(self.policy, now_s, bikes, truck, is_taken)[:1]
        if not truck.route:
            return dispatcher.terms.idle_s if by_thesis else LOOK_AGAIN_S
        drive_s = float(dispatcher.area.drive_s[truck.station, truck.route[0].station])
        truck.station, self.drive_s = truck.route[0].station, self.drive_s + drive_s
        return drive_s

    def _serve(self, truck: Truck, now_s: float) -> float:
        """Bikes change hands on arrival. Only the thesis' drivers keep to the amounts that they set out with."""
        dispatcher, bikes = self.dispatcher, self.simulator.state.bikes
        call = truck.route.pop(0)
        if self.policy not in ("thesis", "random"):
            call = dispatcher.route_from(self.policy, now_s, bikes, truck, claimed(self.trucks, len(bikes)))[
                0
            ]
        left = possible(call.bikes, truck, bikes[call.station], dispatcher.area.capacity[call.station])
        bikes[call.station] += left
        truck.load -= left
        require(0 <= truck.load <= truck.capacity and bikes[call.station] >= 0, "a truck did the impossible")
        self.moved.append(left)
        return dispatcher.terms.stay_s(left) if left else LOOK_AGAIN_S / 4

    def _needs(self, now_s: float) -> Needs:
        dispatcher, bikes = self.dispatcher, self.simulator.state.bikes
        capacity, horizons_s = dispatcher.area.capacity, dispatcher.terms.horizons_s
        if self.policy == "random":
            guess = self.rng.random((len(horizons_s), len(bikes))) * capacity
            return dispatcher.needs(now_s, Prospect(guess, np.zeros(guess.shape)))
        expected = (
            self.watcher.prospect(bikes)
            if self.watcher
            else dispatcher.knowledge.rhythm.prospect(now_s, bikes, capacity, horizons_s)
        )
        promised = np.zeros(len(bikes))
        for reach_s, bound_for, station in self.sent:
            promised[[bound_for, station]] += np.array([-1, 1]) * (reach_s >= now_s)
        return dispatcher.needs(now_s, replace(expected, bikes=expected.bikes + promised))

    def _divert(self, now_s: float) -> None:
        """Nobody is asked twice, nor on behalf of a station that a truck is bound for."""
        terms, area, simulator, needs = (
            self.dispatcher.terms,
            self.dispatcher.area,
            self.simulator,
            self._needs(now_s),
        )
        trips = np.setdiff1d(
            riding(simulator, now_s, now_s + terms.horizons_s[0]), np.array(list(self.asked), np.int64)
        )
        bound_for, is_free = simulator.trips.destination[trips], ~claimed(self.trucks, len(area.capacity))
        arriving = np.bincount(bound_for, minlength=len(is_free))
        problem = Diversion(
            needs.moves[0], arriving, needs.spare, needs.room, area.is_near & np.outer(is_free, is_free)
        )
        for (source, station), riders in divert(problem).items():
            for trip in [each for each in trips[bound_for == source].tolist() if each not in self.asked][
                :riders
            ]:
                self.asked.add(trip)
                if self.rng.random() < terms.acceptance:
                    self.sent.append((send_to(simulator, trip, station, now_s), source, station))
