"""The ways in which a central planner may serve a journey (Kaspi et al. 2014, section 2.2)."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.simulation.choices import LEAST_LOST_OUTING_S
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.network import Network


class Itineraries(NamedTuple):
    """Walk to a station, ride to another, walk on. Times are seconds after midnight."""

    journey: Ints
    rent_station: Ints
    return_station: Ints
    rent_s: Floats
    return_s: Floats
    excess_s: Floats


def walking_excess_s(network: Network, trips: Trips) -> Floats:
    """What each journey loses without a bike, as the simulator counts it."""
    direct_s = network.ride_s[trips.origin, trips.destination].astype(np.float64)
    walked_s = np.maximum(network.walk_s[trips.origin, trips.destination] - direct_s, 0)
    return np.where(trips.origin == trips.destination, np.maximum(direct_s, LEAST_LOST_OUTING_S), walked_s)


def itineraries_via(
    network: Network, trips: Trips, journey: Ints, rent: Ints, give_back: Ints
) -> Itineraries:
    """A round trip's ride lasts no less for starting or ending elsewhere."""
    origin, destination = trips.origin[journey], trips.destination[journey]
    direct_s = network.ride_s[origin, destination].astype(np.float64)
    ride_s = np.maximum(network.ride_s[rent, give_back], np.where(origin == destination, direct_s, 0))
    to_s, from_s = network.walk_s[origin, rent].astype(np.float64), network.walk_s[give_back, destination]
    rent_s = trips.start_s[journey] + to_s
    excess_s = np.maximum(to_s + ride_s + from_s - direct_s, 0)
    return Itineraries(journey, rent, give_back, rent_s, rent_s + ride_s, excess_s)


def shortest_itineraries(network: Network, trips: Trips, most: int) -> Itineraries:
    """Each journey's `most` quickest itineraries that are no slower than walking; the direct ride is always one."""
    _, firsts, pair = np.unique(
        trips.origin.astype(np.int64) * network.size + trips.destination,
        return_index=True,
        return_inverse=True,
    )
    walking_s = walking_excess_s(network, trips)
    found = [_shortest(network, trips.origin[j], trips.destination[j], walking_s[j], most) for j in firsts]
    journey = np.repeat(np.arange(len(pair)), [found[each].shape[1] for each in pair])
    ends = np.hstack([np.empty((2, 0), np.int64), *(found[each] for each in pair)])
    return itineraries_via(network, trips, journey, *ends)


def _shortest(network: Network, origin: int, destination: int, walking_s: float, most: int) -> Ints:
    to_s, from_s = network.walk_s[origin].astype(np.float64), network.walk_s[:, destination]
    direct_s = float(network.ride_s[origin, destination])

    def totals_s(rent: Ints, give_back: Ints) -> Floats:
        ride_s = network.ride_s[np.ix_(rent, give_back)]
        if origin == destination:
            ride_s = np.maximum(ride_s, direct_s)
        else:
            ride_s = np.where(rent[:, None] == give_back, np.inf, ride_s)
        total_s = to_s[rent, None] + ride_s + from_s[give_back]
        return np.where((rent[:, None] == origin) & (give_back == destination), -np.inf, total_s)

    # Some good itineraries bound how far a better one can walk.
    limit_s, some = direct_s + walking_s, network.dock_order[destination, : most + 1].astype(np.int64)
    if len(good := np.sort(totals_s(np.array([origin]), some), axis=None)) >= most:
        limit_s = min(limit_s, max(good[most - 1], 0))
    rent, give_back = np.flatnonzero(to_s <= limit_s), np.flatnonzero(from_s <= limit_s)
    total_s = totals_s(rent, give_back)
    rows, columns = np.nonzero(total_s <= limit_s)
    best = np.argsort(total_s[rows, columns], kind="stable")[:most]
    return np.array([rent[rows[best]], give_back[columns[best]]])
