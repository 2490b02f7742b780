"""What the operator did at a station: the change between two snapshots that its riders do not explain.

A snapshot at time t holds the rentals and returns before t. docs/methods/operator-moves.md has the rules.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import kernel

LONGEST_LAG_S = 1800
SLACK_S = 120.0
"""How much older or newer than the feed's usual lag a single snapshot may be."""
_MOVED, _MENDED, _FREED = range(3)
_COARSE_S = 30
_ENOUGH_INTERVALS = 50_000


class Record(NamedTuple):
    """One station's snapshots and its riders, each in order of time."""

    seen_s: Floats
    bikes: Ints
    """Working bikes."""
    disabled: Ints
    """Disabled bikes, or -1 where the snapshot does not say."""
    docks: Ints
    """Working bikes plus free docks: the level at which the station takes no return."""
    used_s: Floats
    net: Ints
    """Returns less rentals among the first k of `used_s`, for k from 0 to all of them."""
    electric: Ints | None = None
    """With kinds of bike: the e-bikes among `bikes`, or -1 where the snapshot does not say."""
    kind: Ints | None = None
    """With kinds of bike: that of each of `used_s`, or -1."""

    def net_before(self, time_s: Floats) -> Ints:
        return self.net[np.searchsorted(self.used_s, time_s)]

    def more_disabled(self) -> Ints:
        """The rise in disabled bikes over each interval, which is 0 where it is not known."""
        return np.where(np.minimum(self.disabled[:-1], self.disabled[1:]) < 0, 0, np.diff(self.disabled))

    def unexplained(self) -> Ints:
        """The bikes, working or not, that each interval gained other than from riders."""
        return np.diff(self.bikes - self.net_before(self.seen_s)) + self.more_disabled()


class Timed(NamedTuple):
    """Changes of one kind in order of time, each with the number of its interval."""

    interval: Ints
    at_s: Floats
    amount: Ints

    def before(self, times_s: Floats) -> Ints:
        return np.append(0, np.cumsum(self.amount))[np.searchsorted(self.at_s, times_s)]


class Moves(NamedTuple):
    """What happened at one station between its snapshots, other than by riders."""

    seen_s: Floats
    """The snapshots' times as they fit the riders, which bound the intervals."""
    moved: Timed
    """Working bikes added, or taken if negative."""
    mended: Timed
    """Bikes mended in place less those that broke. Usable docks change by as many."""
    freed: Timed
    """Usable docks gained in any other way, such as by the removal of a disabled bike."""
    collected: Ints
    """[interval]: disabled bikes taken away."""


def riders(rented_s: Floats, returned_s: Floats) -> tuple[Floats, Ints]:
    """`used_s` and `net` of a `Record`. At equal times a return comes first."""
    times_s = np.concatenate([returned_s, rented_s]).astype(np.float64)
    order = np.argsort(times_s, kind="stable")
    return times_s[order], np.append(0, np.cumsum(np.where(order < len(returned_s), 1, -1)))


def riders_kinds(rented_s: Floats, returned_s: Floats, rented: Ints, returned: Ints) -> Ints:
    """`kind` of a `Record`, in the order of `riders`."""
    return np.concatenate([returned, rented])[
        np.argsort(np.concatenate([returned_s, rented_s]), kind="stable")
    ]


def estimate_lag(records: Sequence[Record]) -> float:
    """The age of the snapshots at which riders explain most intervals exactly; of equals, the nearest to 0."""
    stride = 1 + sum(len(record.seen_s) for record in records) // _ENOUGH_INTERVALS

    def best(lags_s: Ints) -> int:
        lags_s = lags_s[np.argsort(np.abs(lags_s), kind="stable")]
        exact = np.zeros(len(lags_s), np.int64)
        for record in records:
            gained = (np.diff(record.bikes) + record.more_disabled())[::stride]
            before, after = (
                record.net_before(ends_s[::stride] - lags_s[:, None])
                for ends_s in (record.seen_s[:-1], record.seen_s[1:])
            )
            exact += (after - before == gained).sum(axis=1)
        return int(lags_s[exact.argmax()])

    roughly = best(np.arange(-LONGEST_LAG_S, LONGEST_LAG_S + 1, _COARSE_S))
    return float(best(roughly + np.arange(-_COARSE_S, _COARSE_S + 1)))


def infer_moves(record: Record, in_parts: bool = False) -> Moves:
    """The changes that take the station from each snapshot to the next. `seen_s` has had the lag removed.

    An interval has at most one change of each kind. With `in_parts`, a move that the recorded riders allow
    at no single moment is made in several parts, which all go the same way.
    """
    seen_s = _retimed(record.seen_s.astype(np.float64), record.unexplained(), record.used_s, record.net)
    record = record._replace(seen_s=seen_s)
    gained, more_disabled = record.unexplained(), record.more_disabled()
    # Where bikes vanish and fewer are disabled, it is the disabled ones that were taken.
    collected = np.maximum(0, np.minimum(-gained, -more_disabled))
    moved, mended = gained + collected, -more_disabled - collected
    freed = np.diff(record.docks) - mended
    found: tuple[list[tuple[int, float, int]], ...] = ([], [], [])
    for k in np.flatnonzero(moved | mended | freed).tolist():
        for kind, at_s, amount in _placed(record, k, int(moved[k]), int(mended[k]), int(freed[k]), in_parts):
            found[kind].append((k, at_s, amount))
    columns = (np.array(rows, np.float64).reshape(-1, 3).T for rows in found)
    moves, mends, frees = (Timed(k.astype(np.int64), at_s, n.astype(np.int64)) for k, at_s, n in columns)
    return Moves(seen_s, moves, mends, frees, collected)


def state_at(record: Record, moves: Moves, times_s: Floats, reach_s: float) -> tuple[Ints, Ints]:
    """Working bikes and usable docks just before these times, or -1 with no snapshot within `reach_s`
    of a time that lies before the first snapshot or after the last."""
    if not len(record.seen_s):
        return np.full(len(times_s), -1), np.full(len(times_s), -1)

    mended = moves.mended.before(times_s)
    ridden = record.net_before(times_s) - record.net_before(record.seen_s[:1])
    docks = np.maximum(0, record.docks[0] + mended + moves.freed.before(times_s))
    bikes = np.clip(record.bikes[0] + ridden + mended + moves.moved.before(times_s), 0, docks)
    is_known = (times_s >= record.seen_s[0] - reach_s) & (times_s <= record.seen_s[-1] + reach_s)
    return np.where(is_known, bikes, -1), np.where(is_known, docks, -1)


@kernel
def _retimed(seen_s: Floats, unexplained: Ints, used_s: Floats, net: Ints) -> Floats:
    """Shift a snapshot past a few riders where that cancels opposite changes on its two sides."""
    seen_s, left = seen_s.copy(), unexplained.copy()
    for k in range(1, len(left)):
        if left[k - 1] * left[k] >= 0:
            continue
        at_s = seen_s[k]
        low_s = max(at_s - SLACK_S, (seen_s[k - 1] + at_s) / 2)
        high_s = min(at_s + SLACK_S, (at_s + seen_s[k + 1]) / 2)
        held = np.searchsorted(used_s, at_s)
        least, nearest_s, passed = abs(left[k - 1]) + abs(left[k]), 0.0, 0
        for other in range(np.searchsorted(used_s, low_s), np.searchsorted(used_s, high_s) + 1):
            since_s, until_s = _between(used_s, other, low_s, high_s)
            middle_s, more = (since_s + until_s) / 2, net[other] - net[held]
            size = abs(left[k - 1] - more) + abs(left[k] + more)
            is_better = size < least or (size == least and abs(middle_s - at_s) < nearest_s)
            if since_s < until_s and is_better:
                least, nearest_s, passed, seen_s[k] = size, abs(middle_s - at_s), more, middle_s
        left[k] += passed
    return seen_s


@kernel
def _between(used_s: Floats, riders: int, from_s: float, until_s: float) -> tuple[float, float]:
    """The part of a period in which just so many riders have used the station."""
    return (
        max(from_s, used_s[riders - 1]) if riders > 0 else from_s,
        min(until_s, used_s[riders]) if riders < len(used_s) else until_s,
    )


def _placed(
    record: Record, k: int, moved: int, mended: int, freed: int, in_parts: bool
) -> Iterator[tuple[int, float, int]]:
    """The kind, time and amount of an interval's changes, each when most riders then find a bike and a dock."""
    first, last = np.searchsorted(record.used_s, record.seen_s[k : k + 2])
    edges_s = np.concatenate(
        [record.seen_s[k : k + 1], record.used_s[first:last], record.seen_s[k + 1 : k + 2]]
    )
    bikes = record.bikes[k] + record.net[first : last + 1] - record.net[first]
    earliest = 0
    while moved:
        # The other two changes are yet to be placed, so each is taken to come when it helps most.
        working, free = bikes + max(mended, 0), record.docks[k] - bikes + max(freed, 0)
        lacking = _lacking(working, moved) + _lacking(free, -moved)
        gap, at_s = _middle_of_best(lacking[earliest:], edges_s[earliest:])
        gap, part = gap + earliest, moved
        if in_parts and lacking[gap]:
            needed, spare = (working, free) if moved > 0 else (free, working)
            if urgent := _urgent_part(needed, spare, edges_s, earliest, abs(moved)):
                gap, part = urgent[0], urgent[1] if moved > 0 else -urgent[1]
                at_s = (edges_s[gap] + edges_s[gap + 1]) / 2
        yield _MOVED, at_s, part
        edges_s = np.concatenate([edges_s[: gap + 1], [at_s], edges_s[gap + 1 :]])
        bikes = np.concatenate([bikes[: gap + 1], bikes[gap:] + part])
        moved, earliest = moved - part, gap + 1
    if mended:
        yield _MENDED, _middle_of_best(_lacking(bikes, mended), edges_s)[1], mended
    if freed:
        yield _FREED, _middle_of_best(_lacking(record.docks[k] - bikes, freed), edges_s)[1], freed


def _urgent_part(
    needed: Ints, spare: Ints, edges_s: Floats, earliest: int, most: int
) -> tuple[int, int] | None:
    """The last gap before a rider would fail, and as many bikes as can be moved then without failing another."""
    for short in np.flatnonzero(needed < 0).tolist():
        gap = short - 1
        if (
            gap >= earliest
            and edges_s[gap] < edges_s[short]
            and (part := min(most, int(spare[gap:].min()))) > 0
        ):
            return gap, part
    return None


@kernel
def _lacking(stock: Ints, change: int) -> Ints:
    """For each gap between riders, how far a stock falls below zero if the change comes in that gap."""
    lacking, deepest = np.empty(len(stock), np.int64), 0
    for gap in range(len(stock)):
        deepest = lacking[gap] = max(deepest, -stock[gap])
    deepest = 0
    for gap in range(len(stock) - 1, -1, -1):
        deepest = max(deepest, -stock[gap] - change)
        lacking[gap] = max(lacking[gap], deepest)
    return lacking


@kernel
def _middle_of_best(lacking: Ints, edges_s: Floats) -> tuple[int, float]:
    """The median of the moments at which least is lacking, and its gap. It is never a rider's own moment."""
    least, total_s = np.inf, 0.0
    for gap in range(len(lacking)):
        length_s = edges_s[gap + 1] - edges_s[gap]
        if length_s > 0 and lacking[gap] <= least:
            total_s = length_s + (total_s if lacking[gap] == least else 0.0)
            least = lacking[gap]
    left_s = total_s / 2
    for gap in range(len(lacking)):
        length_s = edges_s[gap + 1] - edges_s[gap]
        if length_s > 0 and lacking[gap] == least:
            if left_s <= length_s:
                margin_s = min(1.0, length_s / 2)
                return gap, edges_s[gap] + min(max(left_s, margin_s), length_s - margin_s)
            left_s -= length_s
    return 0, edges_s[0]
