"""Small synthetic towns that are short of bikes and docks, and what each policy loses in them."""

import numpy as np

from vssbatch.models.bounds.day import Day
from vssbatch.models.chain import StationRates
from vssbatch.models.city import City
from vssbatch.models.demand import Days
from vssbatch.models.simulation import build_network, simulate
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.reservations.policies import regulation

COVERED = [
    ("none", None),
    ("complete", None),
    ("trip-based", 200),
    ("station-based", 0),
    ("time-limited", 0),
    ("time-limited", 150),
]


def congested_day(seed):
    """3 to 5 stations of 1 to 3 docks, and 3 to 8 riders within an hour. Every other town is one street, every
    third has all its times in whole minutes, and every fifth may start above its docks."""
    rng = np.random.default_rng(seed)
    stations, trips = rng.integers(3, 6), rng.integers(3, 9)
    x, y = rng.uniform(0, 1500, (2, stations)) * [[1], [seed % 2]]
    metres = np.hypot(x[:, None] - x, y[:, None] - y)
    times_s = [30 + metres / 4 + 600 * np.eye(stations), metres / 1.2]
    times_s.append(np.sort(rng.uniform(0, rng.choice([300, 1200, 3600]), trips)))
    ride_s, walk_s, start_s = (60 * np.ceil(each / 60) if seed % 3 == 0 else each for each in times_s)
    docks = rng.integers(1, 4, stations)
    bikes = rng.choice([0, 1, 3], stations).clip(0, docks + (seed % 5 == 0))
    network = build_network(City(docks, ride_s, walk_s))
    return Day(network, Trips(start_s, *rng.integers(stations, size=(2, trips))), bikes)


def losses_s(day, seed):
    """Under each covered policy, with riders who wait and riders who do not."""
    rentals, returns = np.random.default_rng(seed).uniform(0, 120, (2, day.network.size, 1))
    rates = StationRates(edges_s=np.array([0.0, 7200.0]), rentals=rentals, returns=returns)
    rules = [regulation(*policy, riders_wait, rates) for policy in COVERED for riders_wait in (False, True)]
    days = Days(np.array([0, len(day)]), *day.trips)
    return simulate(day.network, day.bikes[None], days, rules).excess_s.ravel()
