"""Tiny synthetic cities for the network-aware methods."""

import itertools

import numpy as np

from vssbatch.models.city import City
from vssbatch.models.demand import Days, Demand
from vssbatch.models.simulation import build_network, build_sampler, sample_days, simulate
from vssbatch.models.simulation.runs import each_day


def tiny_city(seed, stations=3, docks=4, trips=14, days=300):
    """The city, its demand over two hours, its network and some days."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 1200, (2, stations))
    metres = np.hypot(x[:, None] - x, y[:, None] - y)
    city = City(rng.integers(2, docks + 1, stations), 30 + metres / 4 + 900 * np.eye(stations), metres / 1.2)
    cells = np.array(list(itertools.product(range(stations), range(stations), range(2)))).T
    rates = rng.gamma(0.6, 1, cells.shape[1]) * np.where(cells[0] == cells[1], 0.1, 1)
    demand = Demand(stations, np.array([0, 3600, 7200]), *cells, rates * trips / rates.sum())
    return city, demand, build_network(city), sample_days(build_sampler(demand), seed, "test", 0, days)


def one_day(*trips):
    """Trips of (start, origin, destination)."""
    return Days(np.array([0, len(trips)]), *np.array(sorted(trips)).reshape(-1, 3).T)


def trips_of(days, network):
    return each_day(days, network.size)


def every_inventory(capacity, fleet=None):
    plans = np.array(list(itertools.product(*(range(docks + 1) for docks in capacity))))
    return plans if fleet is None else plans[plans.sum(axis=1) <= fleet]


def mean_excess_h(network, plans, days):
    return simulate(network, np.atleast_2d(plans), days).excess_s.mean(axis=1) / 3600
