"""What the operator did at a station: the change between two snapshots that its riders do not explain.

A snapshot at time t holds the rentals and returns before t. docs/methods/operator-moves.md has the rules.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import kernel

LONGEST_LAG_S = 1800
SLACK_S = 120.0
"""How much older or newer than the feed's usual lag a single snapshot may be."""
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

    def net_before(self, time_s: Floats) -> Ints:
        return self.net[np.searchsorted(self.used_s, time_s)]

    def more_disabled(self) -> Ints:
        """The rise in disabled bikes over each interval, which is 0 where it is not known."""
        return np.where(np.minimum(self.disabled[:-1], self.disabled[1:]) < 0, 0, np.diff(self.disabled))

    def unexplained(self) -> Ints:
        """The bikes, working or not, that each interval gained other than from riders."""
        return np.diff(self.bikes - self.net_before(self.seen_s)) + self.more_disabled()


class Moves(NamedTuple):
    """By interval between snapshots. Each kind of change happens at one moment of the interval."""

    from_s: Floats
    until_s: Floats
    moved: Ints
    """Working bikes added, or taken if negative."""
    moved_s: Floats
    mended: Ints
    """Bikes mended in place less those that broke. Usable docks change by as many."""
    mended_s: Floats
    freed: Ints
    """Usable docks gained in any other way, such as by the removal of a disabled bike."""
    freed_s: Floats
    collected: Ints
    """Disabled bikes taken away."""


def riders(rented_s: Floats, returned_s: Floats) -> tuple[Floats, Ints]:
    """`used_s` and `net` of a `Record`. At equal times a return comes first."""
    times_s = np.concatenate([returned_s, rented_s]).astype(np.float64)
    order = np.argsort(times_s, kind="stable")
    return times_s[order], np.append(0, np.cumsum(np.where(order < len(returned_s), 1, -1)))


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


def infer_moves(record: Record) -> Moves:
    """The changes that take the station from each snapshot to the next. `seen_s` has had the lag removed."""
    seen_s = _retimed(record.seen_s.astype(np.float64), record.unexplained(), record.used_s, record.net)
    record = record._replace(seen_s=seen_s)
    gained, more_disabled = record.unexplained(), record.more_disabled()
    # Where bikes vanish and fewer are disabled, it is the disabled ones that were taken.
    collected = np.maximum(0, np.minimum(-gained, -more_disabled))
    moved, mended = gained + collected, -more_disabled - collected
    freed = np.diff(record.docks) - mended
    moved_s, mended_s, freed_s = _moments(record, moved, mended, freed)
    return Moves(seen_s[:-1], seen_s[1:], moved, moved_s, mended, mended_s, freed, freed_s, collected)


def state_at(record: Record, moves: Moves, times_s: Floats, reach_s: float) -> tuple[Ints, Ints]:
    """Working bikes and usable docks just before these times, or -1 with no snapshot within `reach_s`
    of a time that lies before the first snapshot or after the last."""
    if not len(record.seen_s):
        return np.full(len(times_s), -1), np.full(len(times_s), -1)

    def so_far(amounts: Ints, at_s: Floats) -> Ints:
        return np.append(0, np.cumsum(amounts))[np.searchsorted(at_s, times_s)]

    mended = so_far(moves.mended, moves.mended_s)
    ridden = record.net_before(times_s) - record.net_before(record.seen_s[:1])
    docks = np.maximum(0, record.docks[0] + mended + so_far(moves.freed, moves.freed_s))
    bikes = np.clip(record.bikes[0] + ridden + mended + so_far(moves.moved, moves.moved_s), 0, docks)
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


def _moments(record: Record, moved: Ints, mended: Ints, freed: Ints) -> Floats:
    """[kind, interval]: when each change lets most of the recorded riders find a bike and a dock."""
    at_s = np.tile((record.seen_s[:-1] + record.seen_s[1:]) / 2, (3, 1))
    held = np.searchsorted(record.used_s, record.seen_s)
    for k in np.flatnonzero((moved | mended | freed).astype(bool) & (np.diff(held) > 0)):
        first, last = held[k], held[k + 1]
        edges_s = np.concatenate(
            [record.seen_s[k : k + 1], record.used_s[first:last], record.seen_s[k + 1 : k + 2]]
        )
        bikes = record.bikes[k] + record.net[first : last + 1] - record.net[first]
        free = record.docks[k] - bikes
        if moved[k]:
            # The other two changes are yet to be placed, so each is taken to come when it helps most.
            lacking = _lacking(bikes + max(mended[k], 0), moved[k]) + _lacking(
                free + max(freed[k], 0), -moved[k]
            )
            gap, at_s[0, k] = _middle_of_best(lacking, edges_s)
            edges_s = np.concatenate([edges_s[: gap + 1], at_s[0, k : k + 1], edges_s[gap + 1 :]])
            bikes = np.concatenate([bikes[: gap + 1], bikes[gap:] + moved[k]])
            free = record.docks[k] - bikes
        if mended[k]:
            at_s[1, k] = _middle_of_best(_lacking(bikes, mended[k]), edges_s)[1]
        if freed[k]:
            at_s[2, k] = _middle_of_best(_lacking(free, freed[k]), edges_s)[1]
    return at_s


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
