"""The trucks, the rules that they work by, and what a policy sees."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints

Policy = Literal["none", "reactive", "target", "random", "thesis", "auto"]


@dataclass(frozen=True)
class Terms:
    """Table 3 of the thesis, how riders take to diversion, and the settings of the other policies."""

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
    load_s: float = 0
    unload_s: float = 0
    target_hours: float = 2
    tolerance: float = 0.05
    search_stops: int = 3
    least_rate: float = 0.08
    """Under `auto`, a truck stays where it is unless it saves riders this many seconds for each of its own."""
    imbalance_s: float = 0.5
    """What it pays, times the square, for each bike by which it ends away from half full."""

    def stay_s(self, left: int) -> float:
        """The time for a stop that leaves so many bikes; negative to take some."""
        return self.stop_s + max(left * self.unload_s, -left * self.load_s)


@dataclass(frozen=True, eq=False)
class Area:
    """`is_near[i, j]`: j is another station within i's neighbourhood. Trucks stop only where `is_open`."""

    capacity: Ints
    drive_s: Floats
    is_near: Bools
    is_open: Bools

    def reach_s(self, truck: "Truck") -> Floats:
        return self.drive_s[truck.station] if truck.away_s is None else truck.away_s

    def legs_s(self, truck: "Truck", nodes: Ints) -> Floats:
        """The driving times between some stations, of which the first stands for the truck."""
        legs_s = self.drive_s[nodes[:, None], nodes].astype(np.float64)
        legs_s[0] = self.reach_s(truck)[nodes]
        return legs_s


class Call(NamedTuple):
    """A stop, and the bikes to leave there; negative to take some."""

    station: int
    bikes: int


@dataclass
class Truck:
    """One that is between stations has `away_s`, its driving time to each."""

    capacity: int
    load: int
    station: int
    route: list[Call] = field(default_factory=list)
    away_s: Floats | None = None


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
    most_taken, most_left = min(there, truck.capacity - truck.load), min(truck.load, max(capacity - there, 0))
    return int(min(max(bikes, -most_taken), most_left))
