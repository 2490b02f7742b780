"""The day that a bound is for, and what is proven of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.itineraries import Itineraries, itineraries_via, walking_excess_s
from vssbatch.models.simulation.days.timetable import Trips, trips_for_kernels
from vssbatch.models.simulation.network import Network, for_kernels
from vssbatch.models.solving import Status


@dataclass(frozen=True, eq=False)
class Day:
    network: Network
    trips: Trips
    bikes: Ints

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", for_kernels(self.network))
        object.__setattr__(self, "trips", trips_for_kernels(*self.trips))
        require(self.bikes.shape == (self.network.size,), "each station needs a number of bikes")

    def __len__(self) -> int:
        return len(self.trips.start_s)

    @cached_property
    def room(self) -> Ints:
        """The most bikes that a station can hold. One that starts above its capacity may stay there, and with more
        bikes than docks in town a rider may have to leave hers anywhere."""
        if (fleet := self.bikes.sum()) > self.network.capacity.sum():
            return np.full(self.network.size, fleet)
        return np.maximum(self.network.capacity, self.bikes)

    @cached_property
    def riding_s(self) -> Floats:
        """[rent, return]: the least time on a bike. A rider who finds no dock may come back to where she rented."""
        ride_s = self.network.ride_s.astype(np.float64)
        np.fill_diagonal(ride_s, np.minimum(ride_s.diagonal(), (ride_s + ride_s.T).min(axis=1)))
        return ride_s

    @cached_property
    def onward_s(self) -> Floats:
        """[destination, rent]: the least ride and walk that is left."""
        return np.array([(self.riding_s + walk_s).min(axis=1) for walk_s in self.network.walk_s.T])

    @cached_property
    def walking_s(self) -> Floats:
        return walking_excess_s(self.network, self.trips)

    @cached_property
    def direct(self) -> Itineraries:
        return itineraries_via(
            self.network, self.trips, np.arange(len(self)), self.trips.origin, self.trips.destination
        )


class Bound(NamedTuple):
    """The model's least excess time lies from `lower_s` to `upper_s`, which is None if no solution was found."""

    lower_s: float
    upper_s: float | None
    status: Status
    seconds: float
