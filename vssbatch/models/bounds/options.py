"""What a rider may end up doing under any reservation policy, less what the day's own course rules out.

The day is played once with the simulator's rules, and a rider takes every turn that the ledgers leave open.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats
from vssbatch.models.bounds.day import Day
from vssbatch.models.bounds.ledger import Ledger
from vssbatch.models.simulation.choices import NOWHERE
from vssbatch.models.simulation.reservations.parking import PATIENCE_S

MOST_DETOURS = 3
"""How often a rider is followed to another station, for a bike and again for a dock."""


class Empty(NamedTuple):
    station: int
    time_s: float
    most_bikes: int


class Full(NamedTuple):
    """Every dock is taken, or reserved by someone other than `journey`."""

    station: int
    time_s: float
    fewest_bikes: int
    journey: int


@dataclass(frozen=True)
class Way:
    """A journey so far, which takes this course only if all that it `needs` is so.

    She rents at `rent`, may hold a dock at `goal` until `goal_s`, and returns at `back`, at `return_s` or later.
    """

    journey: int
    needs: tuple[Empty | Full, ...] = ()
    excess_s: float = 0.0
    rent: int = NOWHERE
    rent_s: float = 0.0
    goal: int = NOWHERE
    goal_s: float = 0.0
    back: int = NOWHERE
    return_s: float = 0.0

    def given(self, fact: Empty | Full) -> "Way":
        return replace(self, needs=(*self.needs, fact))


def riders_options(day: Day, most: int) -> list[Way] | None:
    """None if it takes more than `most` turns to follow them."""
    sweep = _Sweep(day)
    for _ in range(most):
        if not sweep.turns:
            return [*sweep.ways, *sweep.roamers.values()]
        now_s, _, _, turn = heapq.heappop(sweep.turns)
        turn(now_s)
    return None


class _Sweep:
    def __init__(self, day: Day) -> None:
        self.day, self.ledgers = day, [Ledger(day, station) for station in range(day.network.size)]
        self.ride_s, self.walk_s = (
            each.astype(np.float64) for each in (day.network.ride_s, day.network.walk_s)
        )
        self.ways: list[Way] = []
        self.roamers: dict[tuple[float, ...], Way] = {}
        self.turns: list[tuple[float, int, int, Callable[[float], None]]] = []
        self._numbers = count()
        for j, (start_s, origin) in enumerate(
            zip(day.trips.start_s.tolist(), day.trips.origin.tolist(), strict=True)
        ):
            self._at(start_s, j, partial(self._want_bike, Way(j), origin, 0, -1, True))

    def _at(self, time_s: float, journey: int, turn: Callable[[float], None]) -> None:
        heapq.heappush(self.turns, (float(time_s), journey, next(self._numbers), turn))

    def _want_bike(
        self, way: Way, here: int, detours: int, rentals: int, is_sure: bool, now_s: float
    ) -> None:
        """Rule I. She came for a bike that was there, so only a rental since the count of `rentals` can fail her."""
        ledger, j = self.ledgers[here], way.journey
        may_fail, most = ledger.fewest <= 0 and ledger.rentals != rentals, ledger.most
        if most > 0:
            may_give_up = self._set_out(way, here, now_s, is_sure and not may_fail)
            ledger.may_rent(now_s, is_sure and not may_give_up)
        if not may_fail:
            return
        way, is_sure = way.given(Empty(here, now_s, most)), is_sure and most <= 0
        via_s = self.walk_s[here] + np.maximum(self.ride_s[:, self._destination(j)], self._outing_s(j))
        left_s = self._on_foot_s(j, here)
        if detours == MOST_DETOURS:
            self._end(way, now_s + min(left_s, via_s.min()))
            return
        for station in _in_order(via_s, left_s, here):
            there = self.ledgers[station]
            if there.most > 0:
                is_sure = is_sure and there.fewest > 0
                turn = partial(self._want_bike, way, station, detours + 1, there.rentals, is_sure)
                self._at(now_s + self.walk_s[here, station], j, turn)
            if there.fewest > 0:
                return
            way = way.given(Empty(station, now_s, there.most))
        self._end(way, now_s + left_s)

    def _set_out(self, way: Way, here: int, now_s: float, is_sure: bool) -> bool:
        """To her destination, or by rule III if she is denied. Returns whether she may give up."""
        j, destination = way.journey, self._destination(way.journey)
        rides_s, left_s = np.maximum(self.ride_s[here], self._outing_s(j)), self._on_foot_s(j, here)
        others = _in_order(rides_s + self.walk_s[:, destination], left_s, destination)
        for goal in [destination, *(k for k in others if k != here or self._is_round(j))]:
            there, goal_s = self.ledgers[goal], now_s + float(rides_s[goal])
            may_be_denied = there.may_be_full(j, now_s)
            if goal == destination or there.fewest - (goal == here) < there.docks:
                riding = replace(way, rent=here, rent_s=now_s, goal=goal, goal_s=goal_s)
                if is_sure and goal == destination:
                    bikes = there.docks - there.reserved(j, now_s) if may_be_denied else math.inf
                    self._at(goal_s, j, partial(self._reach_surely, riding, bikes, there.rentals))
                else:
                    self._at(goal_s, j, partial(self._want_dock, riding, goal, 0, -1, False))
                there.may_reserve(j, goal_s)
            if not may_be_denied:
                return False
            way = way.given(Full(goal, now_s, there.fewest, j))
        self._end(way, now_s + left_s)
        return True

    def _reach_surely(self, way: Way, bikes: float, rentals: int, now_s: float) -> None:
        """She gets here unless she was denied, and then it had so many `bikes` at that count of `rentals`."""
        ledger = self.ledgers[way.goal]
        bikes -= ledger.rentals - rentals
        if ledger.may_be_full(way.journey, now_s):
            bikes = min(bikes, ledger.docks - ledger.reserved(way.journey, now_s))
        self._want_dock(way, way.goal, 0, -1, False, now_s)
        ledger.gains_or_has(bikes)

    def _want_dock(
        self, way: Way, here: int, detours: int, claims: int, has_waited: bool, now_s: float
    ) -> None:
        """Rule II: she docks, waits or rides on. A dock that was free is lost only to a claim since `claims`."""
        ledger, j = self.ledgers[here], way.journey
        may_fail = ledger.may_be_full(j, now_s) and ledger.claims != claims
        arrival_s = now_s + self.walk_s[here, self._destination(j)]
        docked = replace(way, back=here, return_s=now_s, excess_s=self._excess_s(j, arrival_s))
        if detours + has_waited <= 1:
            self.ways.append(docked)
        else:
            self._merge(docked)
        ledger.may_arrive(j, now_s, may_fail and not has_waited)
        if may_fail and detours < MOST_DETOURS:
            way = way.given(Full(here, now_s, ledger.fewest, j))
            self._ride_on(way, here, detours, has_waited, now_s)
            if not has_waited:
                self._at(now_s + PATIENCE_S, j, partial(self._ride_on, way, here, detours, True))

    def _ride_on(self, way: Way, here: int, detours: int, has_waited: bool, now_s: float) -> None:
        j = way.journey
        if not self.ledgers[here].may_be_full(j, now_s):
            return
        for station in _in_order(self.ride_s[here] + self.walk_s[:, self._destination(j)], math.inf, here):
            there = self.ledgers[station]
            if there.fewest < there.docks:
                turn = partial(self._want_dock, way, station, detours + 1, there.claims, has_waited)
                self._at(now_s + self.ride_s[here, station], j, turn)
            if not there.may_be_full(j, now_s):
                return
            way = way.given(Full(station, now_s, there.fewest, j))

    def _merge(self, way: Way) -> None:
        """Long searches that end at one dock count as the quickest of them, and need only what all of them need."""
        key = (way.journey, way.rent, way.rent_s, way.goal, way.back)
        first = self.roamers.get(key, way)
        self.roamers[key] = replace(first, needs=tuple(fact for fact in first.needs if fact in way.needs))

    def _end(self, way: Way, arrival_s: float) -> None:
        self.ways.append(replace(way, excess_s=self._excess_s(way.journey, arrival_s)))

    def _excess_s(self, j: int, arrival_s: float) -> float:
        due_s = self.day.trips.start_s[j] + self.ride_s[self.day.trips.origin[j], self._destination(j)]
        return max(float(arrival_s - due_s), 0.0)

    def _destination(self, j: int) -> int:
        return int(self.day.trips.destination[j])

    def _is_round(self, j: int) -> bool:
        return int(self.day.trips.origin[j]) == self._destination(j)

    def _outing_s(self, j: int) -> float:
        return float(self.ride_s[self._destination(j), self._destination(j)]) * self._is_round(j)

    def _on_foot_s(self, j: int, here: int) -> float:
        lost_s = self._outing_s(j) + self.day.walking_s[j] if self._is_round(j) else 0.0
        return float(self.walk_s[here, self._destination(j)] + lost_s)


def _in_order(totals_s: Floats, limit_s: float, but: int) -> list[int]:
    order = np.argsort(totals_s, kind="stable")
    return [station for station in order[totals_s[order] < limit_s].tolist() if station != but]
