"""Days drawn from a demand model.

The streams of a slot merge into one Poisson stream, whose trips each draw their pair of stations from an
alias table (Walker's method). So a day costs time by its trips, not by the pairs, and comes out sorted.
An out-and-back ride is drawn as its way out, with the slot of its way back. Those are sorted and merged in last.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only, require
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.demand import SPELL_S, Days, Demand
from vssbatch.models.out_and_back import rides
from vssbatch.models.simulation.days.timetable import Trips, trips_for_kernels
from vssbatch.models.simulation.days.ways_back import WaysBack, add_ways_back, room_for_ways_back
from vssbatch.models.simulation.events import MOST_TRIPS
from vssbatch.models.simulation.kernels import MOST_STATIONS, Indices
from vssbatch.models.streams import stream_key

# Columns of `Sampler.cells`. A pair is origin << 16 | destination; the share is out of _WHOLE.
# Only a demand with out-and-back rides has the last two: the slot of the way back plus 1, or 0 for none.
_OWN_PAIR, _OTHER_PAIR, _OWN_SHARE, _OWN_BACK, _OTHER_BACK = range(5)
_WHOLE = 1 << 31
# Where in a day's stream its volumes and the times of its ways back come from, beyond any trip.
_WEATHER, _WAYS_BACK = 1 << 40, 1 << 41


class Sampler(NamedTuple):
    """Made by `build_sampler`. Slot k's alias table is `cells[first_cell[k] : first_cell[k + 1]]`."""

    stations: int
    edges_s: Floats
    slot_trips: Floats  # expected trips a day in each slot
    slot_rides: Floats  # those of them that are not a way back
    first_cell: Ints
    cells: Indices
    day_spread: float
    spell_spread: float
    joining: float  # the chance that a rider belongs to the group of the one before


def build_sampler(demand: Demand) -> Sampler:
    """The order in which `demand` lists its rates makes no difference to the days."""
    require(demand.stations <= MOST_STATIONS, f"the simulator takes at most {MOST_STATIONS} stations")
    require(demand.trips_per_day.sum() < MOST_TRIPS / 2, "too many trips a day to simulate")
    used = demand.trips_per_day > 0
    origin, destination, slot = (
        values[used].astype(np.int64) for values in (demand.origin, demand.destination, demand.slot)
    )
    keys, cell = np.unique(slot << 32 | origin << 16 | destination, return_inverse=True)
    rates = np.bincount(cell, demand.trips_per_day[used], len(keys)).astype(np.float64)
    origin, destination, slot = keys >> 16 & 0xFFFF, keys & 0xFFFF, keys >> 32
    every = rides(replace(demand, origin=origin, destination=destination, slot=slot, trips_per_day=rates))
    order = np.flatnonzero(every.per_day > 0)
    order = order[np.argsort(every.slot[order], kind="stable")]
    slot, back_slot, rates = (
        every.slot[order],
        every.back_slot[order],
        every.per_day[order].astype(np.float64),
    )
    pairs = every.origin[order].astype(np.int64) << 16 | every.destination[order]
    slot_rides = np.bincount(slot, rates, demand.slots).astype(np.float64)
    slot_trips = slot_rides + np.bincount(back_slot + 1, rates, demand.slots + 1)[1:]
    first_cell = np.searchsorted(slot, np.arange(demand.slots + 1))
    # Until the tables are level, a cell's two pairs are given as rows.
    cells = np.zeros((len(rates), _OTHER_BACK + 1 if np.any(back_slot >= 0) else _OWN_BACK), np.uint32)
    cells[:, _OWN_PAIR] = cells[:, _OTHER_PAIR] = np.arange(len(rates))
    for k in np.flatnonzero(slot_rides):
        table = slice(first_cell[k], first_cell[k + 1])
        height = rates[table] / slot_rides[k] * len(rates[table])
        _level(cells[table], height, np.flatnonzero(height < 1), np.flatnonzero(height >= 1))
    if cells.shape[1] > _OWN_BACK:
        cells[:, _OWN_BACK:] = back_slot[cells[:, :_OWN_SHARE]] + 1
    cells[:, :_OWN_SHARE] = pairs[cells[:, :_OWN_SHARE]]
    spreads = (demand.day_spread, demand.spell_spread, 1 - 1 / demand.group_size)
    return _for_kernels(
        Sampler(demand.stations, demand.edges_s.copy(), slot_trips, slot_rides, first_cell, cells, *spreads)
    )


def sample_days(sampler: Sampler, seed: int, purpose: str, first: int, count: int) -> Days:
    """Days `first` to `first + count - 1`. Each depends only on the seed, the purpose and its own number."""
    days = [
        [values.copy() for values in day] for day in each_sampled_day(sampler, seed, purpose, first, count)
    ]
    offsets = np.cumsum([0, *(len(start_s) for start_s, _, _ in days)])
    return Days(offsets, *map(np.concatenate, zip(_room(0), *days, strict=True)))


def each_sampled_day(sampler: Sampler, seed: int, purpose: str, first: int, count: int) -> Iterator[Trips]:
    """The days of `sample_days` one at a time. Each is overwritten by the next."""
    sampler, key = _for_kernels(sampler), stream_key(seed, purpose)
    require(first >= 0 and count >= 0, "day numbers and counts cannot be negative")
    room, slot_ends = _room(0), np.empty(len(sampler.slot_trips), np.int64)
    spare, back = _room(0), room_for_ways_back(0, len(slot_ends))
    for day in range(first, first + count):
        while (trips := _draw_day(sampler, key, day, room, slot_ends, back, spare)) > len(room.start_s):
            size = trips + trips // 8
            room, spare, back = _room(size), _room(size), room_for_ways_back(size, len(slot_ends))
        yield trips_for_kernels(room.start_s[:trips], room.origin[:trips], room.destination[:trips])


def _room(trips: int) -> Trips:
    return Trips(np.empty(trips), np.empty(trips, np.int32), np.empty(trips, np.int32))


def _for_kernels(sampler: Sampler) -> Sampler:
    slots = len(sampler.slot_trips)
    require(
        len(sampler.edges_s) == len(sampler.first_cell) == len(sampler.slot_rides) + 1 == slots + 1
        and sampler.cells.shape
        in [(sampler.first_cell[-1], columns) for columns in (_OWN_BACK, _OTHER_BACK + 1)],
        "the sampler's tables differ in size",
    )
    return Sampler(
        int(sampler.stations),
        read_only(sampler.edges_s, np.float64),
        read_only(sampler.slot_trips, np.float64),
        read_only(sampler.slot_rides, np.float64),
        read_only(sampler.first_cell, np.int64),
        read_only(sampler.cells, np.uint32),
        *map(float, sampler[-3:]),
    )


@entry
def _level(cells: Indices, height: Floats, low: Ints, high: Ints) -> None:
    """Top up each cell below the mean height of 1 from one above it. Cells left over keep their own pair."""
    lows, highs = len(low), len(high)
    while lows > 0 and highs > 0:
        taker, giver = low[lows - 1], high[highs - 1]
        cells[taker, _OWN_SHARE] = int(height[taker] * _WHOLE)
        cells[taker, _OTHER_PAIR] = cells[giver, _OWN_PAIR]
        height[giver] -= 1 - height[taker]
        if height[giver] < 1:
            low[lows - 1] = giver
            highs -= 1
        else:
            lows -= 1


@entry
def _draw_day(
    sampler: Sampler, key: int, day: int, room: Trips, slot_ends: Ints, back: WaysBack, spare: Trips
) -> int:
    """Return the day's number of trips, or if `room` cannot hold them all, some number beyond its size."""
    trips = _draw_starts(sampler, _bits(np.uint64(key), 2 * day), room.start_s, slot_ends)
    if trips > len(room.start_s):
        return trips
    stream = _bits(np.uint64(key), 2 * day + 1)
    _draw_pairs(sampler, stream, room, slot_ends, back.when)
    if sampler.cells.shape[1] == _OWN_BACK:
        return trips
    _time_ways_back(_bits(stream, _WAYS_BACK), room.start_s, trips, back.when)
    return add_ways_back(sampler.edges_s, room, trips, back, spare)


@inlined
def _draw_starts(sampler: Sampler, stream: np.uint64, start_s: Floats, slot_ends: Ints) -> int:
    """Exponential gaps. They have no memory, so the one that overshoots a slot can be dropped."""
    trips, day_volume = 0, _gamma(_bits(stream, _WEATHER), sampler.day_spread)
    for slot in range(len(slot_ends)):
        opens_s, closes_s = sampler.edges_s[slot], sampler.edges_s[slot + 1]
        volume = day_volume * _gamma(
            _bits(stream, _WEATHER + 1 + int(opens_s // SPELL_S)), sampler.spell_spread
        )
        groups = sampler.slot_rides[slot] * volume * (1 - sampler.joining)
        mean_gap_s, elapsed_s, scale = (closes_s - opens_s) / groups, 0.0, 1.0
        while groups > 0:
            # One number decides both whether she joins the last group and, if not, when she sets out.
            elapsed_s -= mean_gap_s * math.log(min((1 - _uniform(stream, trips + slot)) * scale, 1.0))
            scale = 1 / (1 - sampler.joining)
            if not opens_s + elapsed_s < closes_s:
                break
            if trips < len(start_s):
                start_s[trips] = opens_s + elapsed_s
            trips += 1
        slot_ends[slot] = trips
    return trips


@inlined
def _draw_pairs(sampler: Sampler, stream: np.uint64, room: Trips, slot_ends: Ints, back_slot: Floats) -> None:
    """The look-ups have a short loop of their own, so that many of them wait for memory at once."""
    # The stations' arrays first hold each trip's cell, and where in the cell it fell.
    cell, share = room.origin, room.destination
    for slot in range(len(slot_ends)):
        first = sampler.first_cell[slot]
        size = sampler.first_cell[slot + 1] - first
        for trip in range(slot_ends[slot - 1] if slot else 0, slot_ends[slot]):
            position = int(_uniform(stream, trip) * size * _WHOLE)
            cell[trip], share[trip] = first + position // _WHOLE, position % _WHOLE
    for trip in range(slot_ends[-1]):
        row = np.uint32(cell[trip])
        column = _OWN_PAIR if share[trip] < sampler.cells[row, _OWN_SHARE] else _OTHER_PAIR
        pair = sampler.cells[row, np.uint8(column)]
        room.origin[trip], room.destination[trip] = pair >> 16, pair & 0xFFFF
        if sampler.cells.shape[1] > _OWN_BACK:
            back_slot[trip] = sampler.cells[row, np.uint8(column + _OWN_BACK)] - 1.0
    if sampler.joining > 0:
        for trip in range(1, slot_ends[-1]):
            leader = trip - (room.start_s[trip] == room.start_s[trip - 1])
            room.origin[trip], room.destination[trip] = room.origin[leader], room.destination[leader]


@inlined
def _time_ways_back(stream: np.uint64, start_s: Floats, rides: int, when: Floats) -> None:
    """Turn each slot into a time within it. A group comes back together."""
    for ride in range(rides):
        when[ride] += int(_bits(stream, ride) >> np.uint64(32)) * 2.0**-32
    for ride in range(1, rides):
        when[ride] = when[np.uint32(ride - (start_s[ride] == start_s[ride - 1]))]


@inlined
def _gamma(stream: np.uint64, spread: float) -> float:
    """Mean 1 and a coefficient of variation of at most 1, by the method of Marsaglia and Tsang."""
    if spread == 0:
        return 1.0
    shape, drawn = spread**-2 - 1 / 3, 0
    while True:
        radius = math.sqrt(-2 * math.log(1 - _uniform(stream, drawn)))
        normal = radius * math.cos(2 * math.pi * _uniform(stream, drawn + 1))
        cube = (1 + normal / math.sqrt(9 * shape)) ** 3
        chance = 1 - _uniform(stream, drawn + 2)
        if cube > 0 and math.log(chance) < normal**2 / 2 + shape * (1 - cube + math.log(cube)):
            return shape * cube * spread**2
        drawn += 3


@inlined
def _uniform(stream: np.uint64, index: int) -> float:
    """In [0, 1)."""
    return int(_bits(stream, index) >> np.uint64(11)) * 2.0**-53


@inlined
def _bits(stream: np.uint64, index: int) -> np.uint64:
    """Number `index` of a SplitMix64 sequence, which needs none of those before it."""
    bits = stream + np.uint64(index + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
