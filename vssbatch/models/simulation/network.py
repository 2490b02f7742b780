"""A city, with each station's neighbours in the order in which a rider's search tries them."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only, require
from vssbatch.models.city import City
from vssbatch.models.compiled import entry
from vssbatch.models.simulation.kernels import MOST_STATIONS, Indices


class Network(NamedTuple):
    """Made by `build_network`. Times are in seconds."""

    capacity: Ints
    ride_s: Floats  # [from, to]
    walk_s: Floats  # [from, to], zero from a station to itself
    bike_order: Indices  # [here, rank]: stations by rising `bike_detour_s`
    bike_detour_s: Floats  # [here, rank]: the least that renting there adds to a ride from here to anywhere
    dock_order: Indices  # [destination, rank]: stations by rising `dock_walk_s`
    dock_walk_s: Floats  # [destination, rank]: the walk from there to the destination

    @property
    def size(self) -> int:
        return len(self.capacity)


def build_network(city: City) -> Network:
    """Precompute the bounds that end a search early. They hold for any travel times."""
    require(city.size <= MOST_STATIONS, f"the simulator takes at most {MOST_STATIONS} stations")
    walk_s = city.walk_s.copy()
    np.fill_diagonal(walk_s, 0)
    return for_kernels(
        Network(
            city.capacity.copy(),
            city.ride_s.copy(),
            walk_s,
            *_ranked(_least_detour_s(city.ride_s, walk_s)),
            *_ranked(walk_s.T),
        )
    )


def for_kernels(network: Network) -> Network:
    """The network in the one layout that the kernels are compiled for, wherever it has been stored."""
    square = (network.size, network.size)
    require(all(table.shape == square for table in network[1:]), "the network's tables differ in size")
    dtypes = (np.int32, np.float32, np.float32, np.uint16, np.float32, np.uint16, np.float32)
    return Network(*map(read_only, network, dtypes))


def _ranked(seconds: Floats) -> tuple[Indices, Floats]:
    order = np.argsort(seconds, axis=1, kind="stable")
    return order.astype(np.uint16), np.take_along_axis(seconds, order, axis=1)


def _least_detour_s(ride_s: Floats, walk_s: Floats) -> Floats:
    """[here, k]: at most the walk, and at most walk + ride(k, j) - ride(here, j) for any third station j."""
    ride_to_s = ride_s.T.copy()
    np.fill_diagonal(ride_to_s, np.inf)
    head_start_s = np.zeros_like(ride_s)
    _find_head_starts(ride_to_s, head_start_s)
    # Each rounding is pushed to the safe side, so that the bound never hides a tie.
    with np.errstate(over="ignore", under="ignore"):
        return np.nextafter(walk_s - np.nextafter(head_start_s, np.inf), -np.inf)


@entry
def _find_head_starts(ride_to_s: Floats, head_start_s: Floats) -> None:
    """[here, k]: the most by which a ride to a third station is shorter from k than from here, or 0."""
    size, block = len(ride_to_s), 16
    # This is cubic, so a block of rows stays in the cache while the destinations stream past.
    for first in range(0, size, block):
        for destination in range(size):
            for here in range(first, min(first + block, size)):
                if here != destination:
                    direct_s = ride_to_s[destination, here]
                    for k in range(size):
                        saved_s = direct_s - ride_to_s[destination, k]
                        head_start_s[here, k] = max(head_start_s[here, k], saved_s)
