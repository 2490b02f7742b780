"""Each journey's cheapest itinerary at given prices: between any two stations, and renting at any time.

A rider who has walked in vain rents later than she could have, and may end up slower than on foot. Neither is ruled
out here. Renting later costs a second a second, and a bike's price never rises faster than that, so it pays only to
rent at once or just after the price has dropped.
"""

import numpy as np

from vssbatch.models.arrays import Floats
from vssbatch.models.bounds.day import Day
from vssbatch.models.bounds.levels import Prices, picked, price_at
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.itineraries import Itineraries
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.network import Network


def cheapest(day: Day, prices: Prices) -> tuple[Itineraries, Floats, Floats]:
    """The direct ride unless another beats both it and walking; and the cost of that ride, and of walking, above the
    direct ride's."""
    ways = picked(day.direct, np.arange(len(day)))  # A copy, for the search to write in.
    ride_s, direct_s = np.empty((2, len(day)))
    onward_s = day.onward_s.copy()
    _credit_returns(day.network, np.ascontiguousarray(day.riding_s.T), prices.highest, onward_s)
    _search(day.network, day.trips, day.riding_s, onward_s, day.walking_s, prices, ways, ride_s, direct_s)
    return ways, ride_s - direct_s, day.walking_s - direct_s


@entry
def _credit_returns(network: Network, riding_to_s: Floats, highest: Floats, onward_s: Floats) -> None:
    """Lower `onward_s` by the most that returning the bike can earn."""
    for destination in range(len(highest)):
        least_s = onward_s[destination]
        for back in range(len(highest)):
            if highest[back] > 0:
                rest_s, to_back_s = network.walk_s[back, destination] - highest[back], riding_to_s[back]
                for rent in range(len(highest)):
                    least_s[rent] = min(least_s[rent], to_back_s[rent] + rest_s)


@entry
def _search(
    network: Network,
    trips: Trips,
    riding_s: Floats,
    onward_s: Floats,
    walking_s: Floats,
    prices: Prices,
    ways: Itineraries,
    best_s: Floats,
    direct_s: Floats,
) -> None:
    top = 0.0
    for station in range(len(prices.highest)):
        top = max(top, prices.highest[station])
    for trip in range(len(walking_s)):
        origin, destination, start_s = trips.origin[trip], trips.destination[trip], trips.start_s[trip]
        ideal_s = np.float64(network.ride_s[origin, destination])
        outing_s = ideal_s if origin == destination else 0.0
        direct_s[trip] = price_at(prices, origin, start_s) - price_at(prices, destination, start_s + ideal_s)
        best_s[trip] = direct_s[trip]
        least_s = min(direct_s[trip], walking_s[trip])
        for rent in range(len(prices.highest)):
            to_s = np.float64(network.walk_s[origin, rent])
            rent_s, floor_s = start_s + to_s, onward_s[destination, rent] - ideal_s
            while rent_s - start_s + floor_s + prices.lowest[rent] < least_s:
                before_s, bike_s = rent_s - start_s, price_at(prices, rent, rent_s)
                for rank in range(len(prices.highest) if before_s + floor_s + bike_s < least_s else 0):
                    from_s, back = (
                        network.dock_walk_s[destination, rank],
                        network.dock_order[destination, rank],
                    )
                    if before_s + outing_s + from_s - ideal_s + bike_s - top >= least_s:
                        break
                    ride_s = max(riding_s[rent, back], outing_s)
                    excess_s = max(before_s + ride_s + from_s - ideal_s, 0.0)
                    if excess_s + bike_s - prices.highest[back] >= least_s:
                        continue
                    cost_s = excess_s + bike_s - price_at(prices, back, rent_s + ride_s)
                    if cost_s < least_s:
                        least_s = best_s[trip] = cost_s
                        ways.rent_station[trip], ways.return_station[trip] = rent, back
                        ways.rent_s[trip], ways.return_s[trip] = rent_s, rent_s + ride_s
                        ways.excess_s[trip] = excess_s
                rent_s = _next_drop_s(prices, rent, rent_s)


@inlined
def _next_drop_s(prices: Prices, station: int, time_s: float) -> float:
    """The first moment after `time_s` at which a bike there has just become cheaper, or infinity."""
    for knot in range(prices.first[station], prices.first[station + 1]):
        if prices.knot_s[knot] >= time_s:
            after_s = np.nextafter(prices.knot_s[knot], np.inf)
            if price_at(prices, station, after_s) < prices.value[knot] - 1e-9:
                return float(after_s)
    return np.inf
