"""Where a rider turns when a station fails her (Datner et al. 2017, section 2).

Of equally good stations she takes the lowest number. Times are added in double precision.
"""

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.compiled import inlined
from vssbatch.models.simulation.network import Network

NOWHERE = -1

# Tables of travel times often have zeros on the diagonal, and losing a round trip must still cost something.
LEAST_LOST_OUTING_S = 300.0


@inlined
def ride_time_s(network: Network, station: int, origin: int, destination: int) -> float:
    """The ride from `station` to the destination. A round trip lasts no less for starting elsewhere."""
    ride_s = np.float64(network.ride_s[station, destination])
    if origin == destination:
        return max(ride_s, np.float64(network.ride_s[origin, origin]))
    return ride_s


@inlined
def give_up_time_s(network: Network, here: int, origin: int, destination: int) -> float:
    """The rest of the journey without a bike. A lost round trip costs its own length again."""
    walk_s = np.float64(network.walk_s[here, destination])
    if origin == destination:
        outing_s = np.float64(network.ride_s[origin, origin])
        return walk_s + outing_s + max(outing_s, np.float64(LEAST_LOST_OUTING_S))
    return walk_s


@inlined
def choose_bike(network: Network, bikes: Ints, here: int, origin: int, destination: int) -> int:
    """Rule I: the station with a bike that gets her there soonest, or NOWHERE if none beats giving up."""
    chosen, best_s = NOWHERE, give_up_time_s(network, here, origin, destination)
    # The bound never exceeds the walk, so it also holds for a round trip, whose ride cannot be shortened.
    direct_s = np.float64(network.ride_s[origin if origin == destination else here, destination])
    for rank in range(len(bikes)):
        if direct_s + network.bike_detour_s[here, rank] > best_s:
            break
        station = int(network.bike_order[here, rank])
        if bikes[station] > 0:
            total_s = network.walk_s[here, station] + ride_time_s(network, station, origin, destination)
            if total_s < best_s or (total_s == best_s and station < chosen):
                chosen, best_s = station, total_s
    return chosen


@inlined
def choose_dock(network: Network, bikes: Ints, here: int, destination: int) -> tuple[int, float]:
    """Rule II: the station with a free dock that gets her there soonest, or NOWHERE; and the walk from it."""
    chosen, best_s, walk_back_s = NOWHERE, np.inf, 0.0
    for rank in range(len(bikes)):
        walk_s = np.float64(network.dock_walk_s[destination, rank])
        if walk_s > best_s:
            break
        station = int(network.dock_order[destination, rank])
        if bikes[station] < network.capacity[station]:
            total_s = network.ride_s[here, station] + walk_s
            if total_s < best_s or (total_s == best_s and station < chosen):
                chosen, best_s, walk_back_s = station, total_s, walk_s
    return chosen, walk_back_s
