"""The commuters' legs, and the cars that they take.

Riders on one link fill as few cars as they can. A place must start with as many cars as its departures ever run
ahead of its arrivals, and with those every departure has a car. So the fleet that a plan needs is a sum of peaks.

Saving a car takes a better morning and a better evening at once. So that a search gains from either alone, each rush
has its own peaks too.
"""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.commute.search.network import NONE, Network
from vssbatch.models.compiled import inlined, inner

MOST_LEGS = 16
BY, SOURCE, DEPART, TARGET, ARRIVE = range(5)
"""A leg's columns. `BY` is a pool of cars, or else one of the following."""
BY_TRAIN, ON_FOOT, WAITING = -2, -3, -4
POOL, GOAL, RIDERS, NEXT = range(4)
"""A link's columns."""
PEAK, FIRST_AT, LAST_AT = range(3)
CARS, RUSH_CARS, CAR_TIME, COMMUTER_TIME, STRANDED, FREE_LINK = range(6)
DAY = -1


class Traffic(NamedTuple):
    """`lengths` counts each trip's `legs`, and is 0 while it is not served.

    The `links` that cars drive from [step, place] are a list that begins at `heads`. `outflow` is departures less
    arrivals of cars at [pool, place, step], and `peaks` describes its running sum over each rush and the `DAY`.
    `brought` counts the cars that each pool needs beyond those with a start. `missing` is the whole day's outflow at
    [pool, place]. It and the total of `STRANDED` cars stay 0 unless the cars must return.
    """

    legs: Ints
    lengths: Ints
    links: Ints
    heads: Ints
    outflow: Ints
    peaks: Ints
    brought: Ints
    missing: Ints
    totals: Ints


def no_traffic(network: Network) -> Traffic:
    trips, steps, (pools, places) = len(network.origin), len(network.steps), network.starting.shape
    links = np.zeros((trips * MOST_LEGS, 4), np.int64)
    links[:, NEXT] = np.arange(len(links)) + 1
    return Traffic(
        legs=np.zeros((trips, MOST_LEGS, 5), np.int64),
        lengths=np.zeros(trips, np.int64),
        links=links,
        heads=np.full((steps, places), NONE),
        outflow=np.zeros((pools, places, steps), np.int32),
        peaks=np.tile([0, NONE, steps - 1], (pools, places, len(network.rush_from), 1)),
        brought=np.zeros(pools, np.int64),
        missing=np.zeros((pools, places), np.int64),
        totals=np.zeros(6, np.int64),
    )


@inner
def book(network: Network, traffic: Traffic, trip: int, sign: int) -> None:
    """Count the trip's legs in, or with a negative sign out."""
    legs, length = traffic.legs, traffic.lengths[trip]
    if length:
        traffic.totals[COMMUTER_TIME] += sign * (legs[trip, length - 1, ARRIVE] - legs[trip, 0, DEPART])
    for k in range(length):
        pool, source, depart, target = (
            legs[trip, k, BY],
            legs[trip, k, SOURCE],
            legs[trip, k, DEPART],
            legs[trip, k, TARGET],
        )
        if (
            pool >= 0
            and _others_aboard(traffic, pool, source, depart, target, sign) % network.seats[pool] == 0
        ):
            traffic.totals[CAR_TIME] += sign * (legs[trip, k, ARRIVE] - depart)
            _move_car(network, traffic, pool, source, depart, sign)
            _move_car(network, traffic, pool, target, legs[trip, k, ARRIVE], -sign)


@inlined
def cars_lacking(network: Network, traffic: Traffic) -> int:
    lacking = 0
    for pool in range(len(network.seats)):
        lacking += max(traffic.brought[pool] - network.anywhere[pool], 0)
    return lacking


@inlined
def can_be_driven(network: Network, traffic: Traffic) -> bool:
    return cars_lacking(network, traffic) + traffic.totals[STRANDED] == 0


@inlined
def needs_a_car(network: Network, traffic: Traffic, pool: int, place: int, step: int, span: int) -> bool:
    """Whether one more departure takes one more car, in a rush or the `DAY`."""
    peaks, there = traffic.peaks, network.starting[pool, place] * (span == DAY)
    return peaks[pool, place, span, PEAK] >= there and step <= peaks[pool, place, span, LAST_AT]


@inlined
def saves_a_car(network: Network, traffic: Traffic, pool: int, place: int, step: int, span: int) -> bool:
    """Whether one more arrival takes one car less."""
    peaks, there = traffic.peaks, network.starting[pool, place] * (span == DAY)
    return peaks[pool, place, span, PEAK] > there and step <= peaks[pool, place, span, FIRST_AT]


@inlined
def _others_aboard(traffic: Traffic, pool: int, source: int, depart: int, target: int, sign: int) -> int:
    """A rider joins or leaves a link."""
    links, previous, link = traffic.links, NONE, traffic.heads[depart, source]
    while link != NONE and (links[link, POOL] != pool or links[link, GOAL] != target):
        previous, link = link, links[link, NEXT]
    if link == NONE:
        link = traffic.totals[FREE_LINK]
        traffic.totals[FREE_LINK] = links[link, NEXT]
        links[link, POOL], links[link, GOAL], links[link, NEXT] = pool, target, traffic.heads[depart, source]
        traffic.heads[depart, source] = link
    links[link, RIDERS] += sign
    if links[link, RIDERS] == 0:
        if previous == NONE:
            traffic.heads[depart, source] = links[link, NEXT]
        else:
            links[previous, NEXT] = links[link, NEXT]
        links[link, NEXT], traffic.totals[FREE_LINK] = traffic.totals[FREE_LINK], link
    return links[link, RIDERS] - max(sign, 0)


@inlined
def _move_car(network: Network, traffic: Traffic, pool: int, place: int, step: int, leaving: int) -> None:
    traffic.outflow[pool, place, step] += leaving
    rush, starting = network.rush[step], network.starting[pool, place]
    was, peak = _find_peak(traffic, pool, place, rush, network.rush_from[rush], network.rush_from[rush + 1])
    traffic.totals[RUSH_CARS] += peak - was
    was, peak = _find_peak(traffic, pool, place, DAY, 0, len(network.steps))
    traffic.totals[CARS] += peak - was
    traffic.brought[pool] += max(peak, starting) - max(was, starting)
    if network.must_return[pool]:
        missing = traffic.missing[pool, place]
        traffic.missing[pool, place] = missing + leaving
        traffic.totals[STRANDED] += max(missing + leaving, 0) - max(missing, 0)


@inlined
def _find_peak(traffic: Traffic, pool: int, place: int, span: int, first: int, end: int) -> tuple[int, int]:
    """What it was, and is."""
    ahead, peak, first_at, last_at, noted = 0, 0, NONE, NONE, traffic.peaks[pool, place, span]
    for step in range(first, end):
        ahead += traffic.outflow[pool, place, step]
        if ahead > peak:
            peak, first_at = ahead, step
        if ahead == peak:
            last_at = step
    was, noted[PEAK], noted[FIRST_AT], noted[LAST_AT] = noted[PEAK], peak, first_at, last_at
    return was, peak
