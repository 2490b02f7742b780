"""Each journey's cheapest itinerary at given prices, out of all that are no slower than walking."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.bounds.day import Day
from vssbatch.models.bounds.levels import Prices, price_at
from vssbatch.models.compiled import entry
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.timetable import Trips


def cheapest(day: Day, prices: Prices) -> tuple[Ints, Floats, Floats]:
    """The stations [rent or return, journey]; and the cost of that ride, and of walking, above the direct ride's."""
    stations, (ride_s, direct_s) = (
        np.array([day.trips.origin, day.trips.destination]),
        np.empty((2, len(day))),
    )
    _search(day.network, day.trips, day.walking_s, prices, stations, ride_s, direct_s)
    return stations, ride_s - direct_s, day.walking_s - direct_s


@entry
def _search(
    network: Network,
    trips: Trips,
    walking_s: Floats,
    prices: Prices,
    stations: Ints,
    best_s: Floats,
    direct_s: Floats,
) -> None:
    for trip in range(len(walking_s)):
        origin, destination, start_s = trips.origin[trip], trips.destination[trip], trips.start_s[trip]
        ideal_s = np.float64(network.ride_s[origin, destination])
        outing_s, limit_s = ideal_s if origin == destination else 0.0, ideal_s + walking_s[trip]
        least_s = price_at(prices, origin, start_s) - price_at(prices, destination, start_s + ideal_s)
        direct_s[trip] = least_s
        for rent in range(len(prices.highest)):
            to_s = np.float64(network.walk_s[origin, rent])
            if to_s > limit_s:
                continue
            bike_s = price_at(prices, rent, start_s + to_s)
            for rank in range(len(prices.highest)):
                from_s, back = network.dock_walk_s[destination, rank], network.dock_order[destination, rank]
                if to_s + outing_s + from_s > limit_s:
                    break
                ride_s = max(np.float64(network.ride_s[rent, back]), outing_s)
                total_s = to_s + ride_s + from_s
                cost_s = max(total_s - ideal_s, 0.0) + bike_s
                if total_s > limit_s or cost_s - prices.highest[back] >= least_s:
                    continue
                cost_s -= price_at(prices, back, start_s + to_s + ride_s)
                if cost_s < least_s and (rent != back or origin == destination):
                    least_s, stations[0, trip], stations[1, trip] = cost_s, rent, back
        best_s[trip] = least_s
