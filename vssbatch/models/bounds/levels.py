"""A station's bikes over time as linear functions of rentals and returns, and the prices that those imply."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.compiled import inlined
from vssbatch.models.itineraries import Itineraries

END_S = 1e15
Columns = TypeVar("Columns", bound=tuple[Any, ...])


class Events(NamedTuple):
    """`change` is the bikes that a station gains at a time, for each unit of `column`."""

    station: Ints
    time_s: Floats
    change: Floats
    column: Ints


def events_of(ways: Itineraries, column: Ints, sign: float = 1.0) -> Events:
    return Events(
        np.concatenate([ways.rent_station, ways.return_station]),
        np.concatenate([ways.rent_s, ways.return_s]),
        np.repeat([-sign, sign], len(column)),
        np.tile(column, 2),
    )


def joined(*parts: Columns) -> Columns:
    """Named tuples of arrays, end to end."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def picked(columns: Columns, rows: Ints | Bools) -> Columns:
    return type(columns)(*(each[rows] for each in columns))


class Spans(NamedTuple):
    """Each stands for a station's mean level from `from_s` to `until_s`; if those are equal, just after that
    instant."""

    station: Ints
    from_s: Floats
    until_s: Floats


def moments(station: Ints, time_s: Floats) -> np.ndarray:
    """Keys that sort by station and then by time, exactly: NumPy orders complex numbers so."""
    return station + 1j * time_s


def effects(spans: Spans, events: Events, columns: int) -> sparse.csr_array:
    """[span, column]: what a unit of the column adds to the span's mean level."""
    order = np.argsort(keys := moments(events.station, events.time_s), kind="stable")
    first = np.searchsorted(events.station[order], spans.station)
    counts = np.searchsorted(keys[order], moments(spans.station, spans.until_s), side="right") - first
    span = np.repeat(np.arange(len(counts)), counts)
    event = order[np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)]
    left_s, length_s = spans.until_s[span] - events.time_s[event], (spans.until_s - spans.from_s)[span]
    share = np.divide(left_s, length_s, out=np.ones(len(span)), where=left_s < length_s)
    matrix = sparse.csr_array(
        (share * events.change[event], (span, events.column[event])), (len(counts), columns)
    )
    matrix.eliminate_zeros()
    return matrix


def trajectories(bikes: Ints, events: Events) -> tuple[Ints, Floats, Floats]:
    """Each instant with events, by station and time, and the level after it. Every event counts once."""
    keys, instant = np.unique(moments(events.station, events.time_s), return_inverse=True)
    station, change = keys.real.astype(np.int64), np.bincount(instant, events.change, len(keys))
    so_far = np.cumsum(change)
    return station, keys.imag, bikes[station] + so_far - (so_far - change)[np.searchsorted(station, station)]


class Prices(NamedTuple):
    """What a bike that reaches a station is worth, by time: linear up to each knot, and 0 after a station's last."""

    first: Ints  # [station]: its first knot
    knot_s: Floats
    value: Floats
    fall_per_s: Floats
    highest: Floats  # [station]
    lowest: Floats  # [station]


def prices_of(spans: Spans, price: Floats, stations: int) -> Prices:
    """From a price on each span's mean level. It holds at every time, also where the LP has no event yet."""
    spans, price = picked(spans, price != 0), price[price != 0]
    knots = np.unique(moments(np.tile(spans.station, 2), np.concatenate(spans[1:])))
    station, knot_s = knots.real.astype(np.int64), np.ascontiguousarray(knots.imag)
    value = (
        effects(spans, Events(station, knot_s, np.ones(len(knots)), np.arange(len(knots))), len(knots)).T
        @ price
    )
    is_ramp = spans.until_s > spans.from_s
    fall = np.zeros(len(knots) + 1)
    for time_s, sign in ((spans.from_s, 1), (spans.until_s, -1)):
        after = np.searchsorted(knots, moments(spans.station, time_s)[is_ramp], side="right")
        np.add.at(fall, after, sign * price[is_ramp] / (spans.until_s - spans.from_s)[is_ramp])
    # Counting the ramps keeps the rounding of a running sum out of the long flat stretches.
    ramps = np.searchsorted(np.sort(moments(spans.station, spans.from_s)[is_ramp]), knots)
    ramps -= np.searchsorted(np.sort(moments(spans.station, spans.until_s)[is_ramp]), knots)
    fall_per_s = np.where(ramps > 0, np.cumsum(fall)[:-1], 0.0)
    highest, lowest = np.zeros((2, stations))
    earlier = value + fall_per_s * np.diff(knot_s, prepend=0)
    np.maximum.at(highest, station, np.maximum(value, earlier))
    np.minimum.at(lowest, station, np.minimum(value, earlier))
    first = np.searchsorted(station, np.arange(stations + 1))
    return Prices(first, knot_s, value, fall_per_s, highest, lowest)


@inlined
def price_at(prices: Prices, station: int, time_s: float) -> float:
    low, high = prices.first[station], prices.first[station + 1]
    end = high
    while low < high:
        middle = (low + high) // 2
        if prices.knot_s[middle] < time_s:
            low = middle + 1
        else:
            high = middle
    return 0.0 if low == end else prices.value[low] + prices.fall_per_s[low] * (prices.knot_s[low] - time_s)
