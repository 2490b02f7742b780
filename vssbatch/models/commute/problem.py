"""The commuters, the cars and the timetable, in whole steps of time; and a plan for them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from vssbatch.models.arrays import Ints, require

Mode = Literal["car", "train", "walk"]
NO_CAR = ANYWHERE = -1
NEVER = 1 << 20


class Trip(NamedTuple):
    """It may last `budget` steps, from leaving the origin to first reaching the destination."""

    commuter: int
    origin: int
    destination: int
    earliest: int
    latest: int
    budget: int


class Car(NamedTuple):
    seats: int
    start: int = ANYWHERE


class Leg(NamedTuple):
    trip: int
    mode: Mode
    source: int
    depart: int
    target: int
    arrive: int
    car: int = NO_CAR


@dataclass(frozen=True)
class Weights:
    """The objective's terms (eq. 4.0): for a match, a step of a car or of a commuter, and a car that is not used."""

    match: float
    car_time: float = 1.0
    commuter_time: float = 1.0
    spare_car: float = 0.0

    @classmethod
    def matching_first(
        cls,
        trips: list[Trip],
        cars: int,
        car_time: float = 1.0,
        commuter_time: float = 1.0,
        spare_car: float = 0.0,
    ) -> "Weights":
        """No car moves without a commuter, so neither kind of time can exceed the sum of the budgets."""
        longest = sum(max(min(trip.budget, trip.latest - trip.earliest), 0) for trip in trips)
        return cls(
            (car_time + commuter_time) * longest + spare_car * cars + 1, car_time, commuter_time, spare_car
        )


@dataclass(frozen=True, eq=False)
class Commute:
    """`drive` and `walk` are steps [from, to], or NEVER. Each row of `trains` is source, depart, target and arrive.

    A commuter's trips are listed in the order in which she makes them. In a `repeatable` plan, each place ends the day
    with as many cars of each size as it began with.
    """

    drive: Ints
    walk: Ints
    trains: Ints
    trips: list[Trip]
    cars: list[Car]
    weights: Weights
    repeatable: bool = False

    def __post_init__(self) -> None:
        require(np.all(self.drive > 0) and np.all(self.walk > 0), "every move takes a step or more")
        require(np.all(self.trains[:, 3] > self.trains[:, 1]), "a train must arrive after it departs")
        require(all(trip.origin != trip.destination for trip in self.trips), "a trip must lead somewhere")

    def pools_by_size(self) -> list[list[int]]:
        """The cars' numbers, grouped by their seats."""
        sizes = sorted({car.seats for car in self.cars})
        return [[k for k, car in enumerate(self.cars) if car.seats == size] for size in sizes]

    def trips_of(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for number, trip in enumerate(self.trips):
            found.setdefault(trip.commuter, []).append(number)
        return found
