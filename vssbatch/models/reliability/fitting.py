"""Net demand from counted trips."""

from typing import Literal

import numpy as np
from scipy.optimize import nnls

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.reliability.net_demand import TAIL, Flows, NetDemand, net_demand

Family = Literal["auto", "skellam", "negative-binomial"]

PRIOR_DAYS = 20
"""A station's own variance counts for as much as the city's once it has been seen on this many days."""
PRIOR_TRIPS = 0.3
"""Added to every count, as a station that has had no trip yet may still get one."""
MOST_DISPERSION = 20.0


def fit_counts(rentals: Ints, returns: Ints, weights: Floats, family: Family) -> Flows:
    """From counts and weights by [day, station]. A weight of 0 leaves a station's day out.

    The dispersion is fitted to the net demand itself. A busy day raises both rentals and returns, so fitting each alone
    would overstate how much their difference varies.
    """
    total = np.maximum(weights.sum(axis=0), 1e-12)
    days = np.maximum(total**2 / np.maximum((weights**2).sum(axis=0), 1e-12), 1)
    taken, brought = (
        (weights * counts).sum(axis=0) / total + PRIOR_TRIPS / days for counts in (rentals, returns)
    )
    plain = Flows(taken, brought, np.ones(len(total)))
    if family == "skellam":
        return plain
    net, traffic = rentals - returns, taken + brought
    squares = days * (weights * (net - (taken - brought)) ** 2).sum(axis=0) / total / traffic
    # Across the city, groups add a share of the traffic to the variance, and the day's volume a share of the
    # drift squared.
    terms, trust = (
        np.c_[np.ones(len(total)), (taken - brought) ** 2 / traffic],
        np.sqrt(np.minimum(traffic, 1) * (days - 1)),
    )
    pooled = 1 + terms @ nnls(terms * trust[:, None], (squares / np.maximum(days - 1, 1) - 1) * trust)[0]
    dispersion = (squares + PRIOR_DAYS * pooled) / (days - 1 + PRIOR_DAYS) * (1 + 1 / days)
    wide = Flows(taken, brought, np.clip(dispersion, 1, MOST_DISPERSION))
    if family == "negative-binomial":
        return wide
    station = np.broadcast_to(np.arange(len(total)), net.shape)[weights > 0]
    gain = [
        log_likelihood(net_demand(each), station, net[weights > 0], net[weights > 0])
        for each in (wide, plain)
    ]
    # Akaike's rule: the two terms, and the part of each station's variance that is its own.
    return (
        wide
        if gain[0] - gain[1] > 2 + ((days - 1) / (days - 1 + PRIOR_DAYS) * np.minimum(traffic, 1)).sum() / 2
        else plain
    )


def log_likelihood(demand: NetDemand, station: Ints, least: Ints, most: Ints) -> float:
    """Of observations that each put a station's net demand within a range."""
    return float(np.log(np.maximum(demand.of(station).covered(-least, most), 1e3 * TAIL)).sum())
