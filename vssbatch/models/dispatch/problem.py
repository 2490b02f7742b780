"""The trucks, the rules that they work by, and what a policy sees."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints

Policy = Literal["none", "reactive", "random", "thesis", "auto"]


@dataclass(frozen=True)
class Terms:
    """Table 3 of the thesis, the reactive rule's thresholds, and how riders take to diversion."""

    from_s: float = 7 * 3600
    until_s: float = 21 * 3600
    horizons_s: tuple[int, ...] = (1200, 2400, 3600)
    service_level: float = 0.95
    confidence: float = 0.75
    min_need: int = 1
    stop_s: float = 300
    idle_s: float = 600
    idle_moves: bool = False
    max_stops: int = 3
    max_route_s: float = 1200
    gamma: float = 20
    utility: Literal["ratio", "bikes"] = "ratio"
    neighbourhood_m: float = 805
    divert: bool = False
    acceptance: float = 1.0
    threshold: float = 0.2


@dataclass(frozen=True, eq=False)
class Area:
    """`is_near[i, j]`: j is another station within i's neighbourhood. Trucks stop only where `is_open`."""

    capacity: Ints
    drive_s: Floats
    is_near: Bools
    is_open: Bools


class Call(NamedTuple):
    """A stop, and the bikes to leave there; negative to take some."""

    station: int
    bikes: int


@dataclass
class Truck:
    capacity: int
    load: int
    station: int
    route: list[Call] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Prospect:
    """The expected bikes [horizon, station], and the standard deviation of their error."""

    bikes: Floats
    spread: Floats


def claimed(trucks: list[Truck], stations: int) -> Bools:
    """The stations on some truck's route."""
    is_claimed = np.zeros(stations, bool)
    is_claimed[[call.station for truck in trucks for call in truck.route]] = True
    return is_claimed


def possible(bikes: int, truck: Truck, there: int, capacity: int) -> int:
    """As much of a call as the truck and the station allow."""
    return int(
        np.clip(bikes, -min(there, truck.capacity - truck.load), min(truck.load, max(capacity - there, 0)))
    )
