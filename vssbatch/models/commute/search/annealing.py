"""Ruin and recreate: take a few related trips out, route them again in random order, and keep that as
annealing would."""

import math
from typing import NamedTuple

from vssbatch.models.arrays import Ints
from vssbatch.models.chance import Chance, below, mostly_low, uniform
from vssbatch.models.commute.search.network import NONE, Network
from vssbatch.models.commute.search.routing import Labels, Prices, route
from vssbatch.models.commute.search.traffic import (
    CAR_TIME,
    CARS,
    COMMUTER_TIME,
    RUSH_CARS,
    STRANDED,
    Traffic,
    book,
    can_be_driven,
    cars_lacking,
)
from vssbatch.models.compiled import constant, entry, inlined, inner

MOST_TAKEN, MOST_BESIDE = 4, 2
IN, OUT = constant(1), constant(-1)


class Kept(NamedTuple):
    """Trips' legs and their number, as in `Traffic`."""

    legs: Ints
    lengths: Ints


class Room(NamedTuple):
    """`taken` lists the trips that a move has changed, after their number, and `before` has what
    they were. `waiting` lists those still to be routed, after their number."""

    taken: Ints
    waiting: Ints
    before: Kept
    labels: Labels
    chance: Chance


@entry
def anneal(network: Network, traffic: Traffic, room: Room, prices: Prices, moves: int, to_beat: float) -> int:
    """The moves made. It returns early with a plan that the fleet can drive and that costs less than `to_beat`."""
    cost = cost_of(network, traffic, prices)
    for move in range(moves):
        first = network.firsts[below(room.chance, len(network.firsts))]
        if traffic.lengths[first]:
            _take_around(
                network,
                traffic,
                room,
                _any_trip(network, room.chance, first),
                1 + below(room.chance, MOST_TAKEN),
            )
        elif not _swap_in(network, traffic, room, first):
            continue
        limit = cost - prices.heat * math.log(1 - uniform(room.chance))
        is_kept = _recreate(network, traffic, room, prices) and cost_of(network, traffic, prices) <= limit
        _end_move(network, traffic, room, is_kept)
        cost = cost_of(network, traffic, prices)
        if cost < to_beat and can_be_driven(network, traffic):
            return move + 1
    return moves


@entry
def admit(network: Network, traffic: Traffic, room: Room, prices: Prices, first: int, must_fit: bool) -> bool:
    """Serve the commuter whose first trip this is. Unless she `must_fit`, that may strand cars or exceed the fleet."""
    _take_all(network, traffic, room, first, True)
    is_served = _recreate(network, traffic, room, prices) and (
        not must_fit or can_be_driven(network, traffic)
    )
    _end_move(network, traffic, room, is_served)
    return is_served


@entry
def restore(network: Network, traffic: Traffic, kept: Kept) -> None:
    for trip in range(len(network.origin)):
        book(network, traffic, trip, OUT)
        _copy(trip, kept.legs, kept.lengths, traffic.legs, traffic.lengths)
        book(network, traffic, trip, IN)


@entry
def cost_of(network: Network, traffic: Traffic, prices: Prices) -> float:
    totals = traffic.totals
    times = prices.car_time * totals[CAR_TIME] + prices.commuter_time * totals[COMMUTER_TIME]
    return (
        times
        + prices.rush_car * totals[RUSH_CARS]
        + prices.car * totals[CARS]
        + prices.lacking * cars_lacking(network, traffic)
        + prices.stranded * totals[STRANDED]
    )


@inlined
def _swap_in(network: Network, traffic: Traffic, room: Room, first: int) -> bool:
    """A commuter who is not served takes the place of one who is."""
    other = network.firsts[below(room.chance, len(network.firsts))]
    if not traffic.lengths[other]:
        return False
    _take_all(network, traffic, room, other, False)
    _take_all(network, traffic, room, first, True)
    for k in range(room.taken[0]):
        _take_around(network, traffic, room, room.taken[k + 1], mostly_low(room.chance, MOST_BESIDE + 1))
    return True


@inlined
def _any_trip(network: Network, chance: Chance, first: int) -> int:
    chosen, trip, seen = first, network.after[first], 2
    while trip != NONE:
        chosen, trip, seen = chosen if below(chance, seen) else trip, network.after[trip], seen + 1
    return chosen


@inner
def _take_around(network: Network, traffic: Traffic, room: Room, seed: int, count: int) -> None:
    """Served trips that are related to this one, itself first."""
    most = room.taken[0] + count
    for attempt in range(2 * count):
        trip = network.related[seed, mostly_low(room.chance, network.related.shape[1])] if attempt else seed
        if room.taken[0] < most and traffic.lengths[trip]:
            _take(network, traffic, room, trip, True)


@inlined
def _take_all(network: Network, traffic: Traffic, room: Room, trip: int, is_wanted: bool) -> None:
    while trip != NONE:
        _take(network, traffic, room, trip, is_wanted)
        trip = network.after[trip]


@inner
def _take(network: Network, traffic: Traffic, room: Room, trip: int, is_wanted: bool) -> None:
    _copy(trip, traffic.legs, traffic.lengths, room.before.legs, room.before.lengths)
    book(network, traffic, trip, OUT)
    traffic.lengths[trip] = 0
    room.taken[0] += 1
    room.taken[room.taken[0]] = trip
    if is_wanted:
        room.labels.ends[network.origin[trip]] += 1
        room.labels.ends[network.destination[trip]] += 1
        room.waiting[0] += 1
        room.waiting[room.waiting[0]] = trip


@inner
def _recreate(network: Network, traffic: Traffic, room: Room, prices: Prices) -> bool:
    """Whether every trip has found a way."""
    waiting, is_whole = room.waiting, True
    while waiting[0]:
        k = 1 + below(room.chance, waiting[0])
        trip, waiting[k] = waiting[k], waiting[waiting[0]]
        waiting[0] -= 1
        room.labels.ends[network.origin[trip]] -= 1
        room.labels.ends[network.destination[trip]] -= 1
        is_whole = is_whole and route(network, traffic, room.labels, prices, room.chance, trip)
        book(network, traffic, trip, IN)
    return is_whole


@inner
def _end_move(network: Network, traffic: Traffic, room: Room, is_kept: bool) -> None:
    for k in range(0 if is_kept else room.taken[0]):
        trip = room.taken[k + 1]
        book(network, traffic, trip, OUT)
        _copy(trip, room.before.legs, room.before.lengths, traffic.legs, traffic.lengths)
        book(network, traffic, trip, IN)
    room.taken[0] = 0


@inlined
def _copy(trip: int, legs: Ints, lengths: Ints, to_legs: Ints, to_lengths: Ints) -> None:
    to_lengths[trip] = lengths[trip]
    for k in range(lengths[trip]):
        for column in range(legs.shape[2]):
            to_legs[trip, k, column] = legs[trip, k, column]
