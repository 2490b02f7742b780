"""What a rider may end up doing under any reservation policy, less what the day's own course rules out."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.bounds.day import Day
from vssbatch.models.itineraries import itineraries_via


@dataclass(frozen=True)
class Ride:
    station: int
    return_s: float
    excess_s: float
    may_be_full: bool
    least_claimed: int


@dataclass(frozen=True)
class Stage:
    """A station where she may rent, and the docks that she would try from it, in her order."""

    station: int
    rent_s: float
    rides: tuple[Ride, ...]
    empty_at: tuple[tuple[float, int], ...]
    """When it may be empty, of her start and her arrival, with the most bikes that it can then have."""

    @property
    def may_give_up(self) -> bool:
        return bool(self.rides) and self.rides[-1].may_be_full


class _Ledger:
    """[station, journey]: the earliest that the journey may do a thing there, or when it is sure to have done it."""

    def __init__(self, day: Day, ranked: list[Ints]) -> None:
        self.bikes = day.bikes
        self.may_rent, self.rents, self.returns = np.full((3, day.network.size, len(day)), np.inf)
        self.may_claim, self.may_return = np.tile(day.trips.start_s, (2, day.network.size, 1))
        for journey, stations in enumerate(ranked):
            walk_s = day.network.walk_s[day.trips.origin[journey], stations]
            self.may_rent[stations, journey] = day.trips.start_s[journey] + walk_s.astype(np.float64)

    def fewest(self, station: int, time_s: float) -> int:
        return self._level(station, self.returns[station] <= time_s, self.may_rent[station] <= time_s)

    def most(self, station: int, time_s: float) -> int:
        return self._level(station, self.may_return[station] <= time_s, self.rents[station] < time_s)

    def most_claimed(self, station: int, time_s: float) -> int:
        return self._level(station, self.may_claim[station] <= time_s, self.rents[station] < time_s)

    def forget(self, journey: int) -> None:
        for table in (self.may_rent, self.may_claim, self.may_return):
            table[:, journey] = np.inf

    def enter(self, journey: int, stages: list[Stage]) -> None:
        for stage in stages:
            for ride in stage.rides:
                self.may_rent[stage.station, journey] = stage.rent_s
                for table, time_s in ((self.may_claim, stage.rent_s), (self.may_return, ride.return_s)):
                    table[ride.station, journey] = min(table[ride.station, journey], time_s)
        if not may_walk(stages) and not any(stage.may_give_up for stage in stages):
            rides = [ride for stage in stages for ride in stage.rides]
            if len(used := [stage for stage in stages if stage.rides]) == 1:
                self.rents[used[0].station, journey] = used[0].rent_s
            if len({ride.station for ride in rides}) == 1:
                self.returns[rides[0].station, journey] = max(ride.return_s for ride in rides)

    def _level(self, station: int, gains: np.ndarray, losses: np.ndarray) -> int:
        return int(self.bikes[station] + np.count_nonzero(gains) - np.count_nonzero(losses))


def may_walk(stages: list[Stage]) -> bool:
    """Whether every station in reach may be empty."""
    return bool(stages[-1].empty_at)


def riders_options(day: Day) -> list[list[Stage]]:
    """Each journey's stages, up to the first that is sure to have a bike, and to the first dock that is sure
    to be free.

    Journeys are taken in order of start, each narrowing what the later ones can meet. No solution is cut off.
    """
    ranked = [_rent_stations(day, journey) for journey in range(len(day))]
    ledger, found = _Ledger(day, ranked), []
    for journey, stations in enumerate(ranked):
        ledger.forget(journey)
        start_s, stages = float(day.trips.start_s[journey]), []
        for station in stations.tolist():
            rent_s = start_s + float(day.network.walk_s[day.trips.origin[journey], station])
            rides = _rides(day, ledger, journey, station, rent_s) if ledger.most(station, rent_s) > 0 else ()
            times_s = [time_s for time_s in sorted({start_s, rent_s}) if ledger.fewest(station, time_s) <= 0]
            stages.append(
                Stage(
                    station, rent_s, rides, tuple((t, max(ledger.most(station, t), 0) + 1) for t in times_s)
                )
            )
            if not times_s:
                break
        ledger.enter(journey, stages)
        found.append(stages)
    return found


def _rent_stations(day: Day, journey: int) -> Ints:
    """Her origin, then by rule I."""
    every = np.arange(day.network.size)
    return _in_her_order(
        day,
        journey,
        _totals_s(day, journey, every, day.trips.destination[journey]),
        day.trips.origin[journey],
    )


def _rides(day: Day, ledger: _Ledger, journey: int, rent: int, rent_s: float) -> tuple[Ride, ...]:
    """Her destination, then by rule III."""
    every, rides = np.arange(day.network.size), []
    backs = _in_her_order(day, journey, _totals_s(day, journey, rent, every), day.trips.destination[journey])
    ways = itineraries_via(
        day.network, day.trips, np.full(len(backs), journey), np.full(len(backs), rent), backs
    )
    for back, return_s, excess_s in zip(
        backs.tolist(), ways.return_s.tolist(), ways.excess_s.tolist(), strict=True
    ):
        may_be_full = bool(ledger.most_claimed(back, rent_s) >= day.network.capacity[back])
        rides.append(Ride(back, return_s, excess_s, may_be_full, max(ledger.fewest(back, rent_s) - 1, 0)))
        if not may_be_full:
            break
    return tuple(rides)


def _totals_s(day: Day, journey: int, rent: Ints | int, back: Ints | int) -> Floats:
    network, origin, destination = day.network, day.trips.origin[journey], day.trips.destination[journey]
    ride_s = network.ride_s[rent, back].astype(np.float64)
    ride_s = (
        np.maximum(ride_s, network.ride_s[origin, origin])
        if origin == destination
        else np.where(rent == back, np.inf, ride_s)
    )
    return network.walk_s[origin, rent] + ride_s + network.walk_s[back, destination]


def _in_her_order(day: Day, journey: int, totals_s: Floats, first: int) -> Ints:
    origin, destination = day.trips.origin[journey], day.trips.destination[journey]
    limit_s = day.network.walk_s[origin, destination]
    if origin == destination:
        limit_s = day.network.ride_s[origin, origin] + day.walking_s[journey]
    order = np.argsort(totals_s, kind="stable")
    return np.append(first, order[(totals_s[order] < limit_s) & (order != first)])
