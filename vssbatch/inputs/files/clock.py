"""A city's wall clock. Times are microseconds since 1970, either in UTC or as the wall clock shows them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from vssbatch.errors import InputError

Times = NDArray[np.int64]

SECOND = 1_000_000
DAY = 86_400 * SECOND
EARLIEST, LATEST = 365 * DAY, 47_482 * DAY
"""1971 and 2100. Exports put times outside these, such as 1970-01-01 or 9999-12-31, where none is known."""

_FOREVER = 1 << 61


@dataclass(frozen=True)
class Clock:
    """`offsets[k]` holds from the instant `changes[k - 1]` until `changes[k]`."""

    changes: Times
    offsets: Times

    def wall(self, instants: Times) -> Times:
        return instants + _step(self.changes, self.offsets, instants)

    def instants(self, wall: Times) -> tuple[Times, Times]:
        """Wall times read with the offset before a clock change, and after it.

        The two differ only in the hour that is repeated or missing.
        """
        before, after = self.changes + self.offsets[:-1], self.changes + self.offsets[1:]
        return (
            wall - _step(np.maximum(before, after), self.offsets, wall),
            wall - _step(np.minimum(before, after), self.offsets, wall),
        )

    def exposure_s(self, dates: Sequence[date], edges_s: Sequence[int]) -> NDArray[np.float64]:
        """For each slot of wall time, the real seconds that the clock spent in it on these dates."""
        edges = day_numbers(dates)[:, None] * DAY + np.asarray(edges_s, np.int64) * SECOND
        bounds = [-_FOREVER, *self.changes, _FOREVER]
        spent = np.zeros(len(edges_s) - 1, np.int64)
        for since, until, offset in zip(bounds, bounds[1:], self.offsets, strict=False):
            if edges.size and since + offset < edges.max() and until + offset > edges.min():
                spent += np.diff(np.clip(edges, since + offset, until + offset)).sum(axis=0)
        return spent / SECOND


def day_numbers(dates: Sequence[date]) -> Times:
    return np.array(sorted(set(dates)), "datetime64[D]").astype(np.int64)


@cache
def clock_of(timezone: str) -> Clock:
    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{timezone!r} is not a time zone. Use a name such as America/New_York.") from None

    def offset_s(instant_s: int) -> int:
        offset = datetime.fromtimestamp(instant_s, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    # zoneinfo does not list its changes, so they are found by bisection.
    step_s = 3 * 86_400
    changes, offsets = [], [offset_s(0)]
    for high in range(step_s, LATEST // SECOND + step_s, step_s):
        if offset_s(high) != offsets[-1]:
            low = high - step_s
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_s(middle) == offsets[-1] else (low, middle)
            changes.append(high)
            offsets.append(offset_s(high))
    return Clock(np.array(changes, np.int64) * SECOND, np.array(offsets, np.int64) * SECOND)


def _step(edges: Times, values: Times, at: Times) -> Times:
    """A step function. Most batches of trips hold no clock change, and then need no search."""
    if not at.size:
        return at
    first, last = np.searchsorted(edges, [at.min(), at.max()], side="right")
    if first == last:
        return values[first : first + 1]
    return values[first:][np.searchsorted(edges[first:last], at, side="right")]


def shortest_reading(starts: tuple[Times, Times], ends: tuple[Times, Times]) -> tuple[Times, Times]:
    """Of the readings of each trip's two wall times, the shortest ride that does not go back in time."""
    start, end = starts[0].copy(), ends[0].copy()
    doubtful = np.flatnonzero((starts[0] != starts[1]) | (ends[0] != ends[1]))
    for other_start, other_end in [(starts[0], ends[1]), (starts[1], ends[0]), (starts[1], ends[1])]:
        ride, other = end[doubtful] - start[doubtful], other_end[doubtful] - other_start[doubtful]
        better = doubtful[(other >= 0) & ((ride < 0) | (other < ride))]
        start[better], end[better] = other_start[better], other_end[better]
    return start, end
