"""The part of PR-LB that has been generated so far.

Every journey rides directly unless a column says otherwise, and a station's level has a row only where it has
gone wrong.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.bounds.day import Day
from vssbatch.models.bounds.levels import (
    END_S,
    Spans,
    effects,
    events_of,
    joined,
    picked,
    prices_of,
    trajectories,
)
from vssbatch.models.bounds.pricing import cheapest
from vssbatch.models.itineraries import Itineraries
from vssbatch.models.solver.incremental import IncrementalLP
from vssbatch.models.solver.program import Program

BLOCK_S = 300.0
"""Riders' waiting has a variable for each station and block of this length, in mean riders."""
SHORTAGE_WINDOW_S = 3600.0
MOST_BLOCKS_A_STATION = 12
TOLERANCE = 1e-6
WORTH_ADDING_S = 1e-4
_BLOCKS = 1 << 24


class Faults(NamedTuple):
    """What a solution gets wrong. `queued` are stretches with riders waiting, by `block`, whose cost is understated."""

    negative: Spans
    overfull: Spans
    queued: Spans
    block: Ints
    unpaid_s: float

    @property
    def is_feasible(self) -> bool:
        return not len(self.negative.station) + len(self.overfull.station)

    @property
    def exist(self) -> bool:
        return not self.is_feasible or len(self.block) > 0


class Master:
    """Its first rows are the journeys' (eq. 2). Every later one says that a weighted sum of levels is at
    least a number."""

    def __init__(self, day: Day) -> None:
        journeys = np.arange(len(day))
        self.day, self.lp = (
            day,
            IncrementalLP(Program(day.walking_s, sparse.eye_array(len(day)), row_upper=1)),
        )
        self._direct = events_of(day.direct, np.zeros(len(day), np.int64))
        self._events = events_of(day.direct, journeys, -1)
        self._spans = Spans(np.empty(0, np.int64), np.empty(0), np.empty(0))
        self._weights = sparse.csr_array((0, 0))  # [row after the journeys', span]
        self._waiting: dict[int, int] = {}  # The column of each block.
        self._known: set[tuple[float, ...]] = set()

    def faults(self, values: Floats) -> Faults:
        day, used = self.day, values[self._events.column] > 0
        moved = self._events._replace(change=self._events.change * values[self._events.column])
        station, time_s, level = trajectories(day.bikes, joined(self._direct, picked(moved, used)))
        over, is_last = level - day.room[station], np.diff(station, append=-1) != 0
        # A shortage gets its row at its last moment, or renting an instant later would evade it.
        last_s = np.where(is_last, END_S, np.nextafter(np.roll(time_s, -1), -np.inf))
        below = np.flatnonzero((level < -TOLERANCE) & (is_last | (np.roll(level, -1) > level)))
        below = below[np.argsort(level[below], kind="stable")]
        below = below[
            np.unique(station[below] * _BLOCKS + time_s[below] // SHORTAGE_WINDOW_S, return_index=True)[1]
        ]
        full = station[is_last & (over > TOLERANCE)]
        at = np.flatnonzero(~is_last & (over > TOLERANCE))
        queued = self._queued(Spans(station[at], time_s[at], time_s[at + 1]), over[at], values)
        return Faults(
            Spans(station[below], last_s[below], last_s[below]),
            Spans(full, *np.full((2, len(full)), END_S)),
            *queued,
        )

    def add_rows(self, faults: Faults) -> None:
        """Levels are not negative (eq. 9), nobody waits at the end (eq. 7), and waiting is paid for (eqs. 1 and 5)."""
        blocks, cut = np.unique(faults.block, return_inverse=True)
        if new := [int(block) for block in blocks if block not in self._waiting]:
            nothing = sparse.csr_array((len(self.lp.program.row_lower), len(new)))
            self._waiting.update(
                zip(new, self.lp.add_columns(np.full(len(new), BLOCK_S), nothing).tolist(), strict=True)
            )
        spans = joined(faults.negative, faults.overfull, faults.queued)
        below, single = len(faults.negative.station), len(spans.station) - len(cut)
        weight = np.concatenate(
            [
                np.ones(below),
                -np.ones(single - below),
                (faults.queued.from_s - faults.queued.until_s) / BLOCK_S,
            ]
        )
        weights = sparse.csr_array(
            (weight, (np.append(np.arange(single), single + cut), np.arange(len(weight))))
        )
        columns = len(self.lp.program.cost)
        paid = [self._waiting[block] for block in blocks]
        matrix = weights @ effects(spans, self._events, columns)
        matrix += sparse.csr_array(
            (np.ones(len(paid)), (single + np.arange(len(paid)), np.array(paid, np.int64))), matrix.shape
        )
        level = self.day.bikes[spans.station] + effects(spans, self._direct, 1) @ np.ones(1)
        self.lp.add_rows(
            _tidied(matrix), weights @ (np.where(weight < 0, self.day.room[spans.station], 0) - level)
        )
        self._spans = joined(self._spans, spans)
        self._weights = sparse.csr_array(sparse.block_diag([self._weights, weights]))

    def price(self, duals: Floats) -> tuple[float, Itineraries]:
        """A bound over all itineraries, valid whatever the duals, and the itineraries that are worth adding."""
        day, program = self.day, self.lp.program
        levels = np.maximum(duals[len(day) :], 0)
        # No block may be priced above what waiting costs. HiGHS' own duals exceed that only by its tolerance.
        spent_s = program.matrix[len(day) :].T @ levels
        levels /= spent_s[list(self._waiting.values())].max(initial=BLOCK_S) / BLOCK_S
        ways, ride_s, walk_s = cheapest(
            day, prices_of(self._spans, self._weights.T @ levels, day.network.size)
        )
        bound_s = (levels * program.row_lower[len(day) :]).sum() + np.minimum(ride_s, walk_s).sum()
        ways = picked(ways, ride_s < np.minimum(duals[: len(day)], 0) - WORTH_ADDING_S)
        return float(bound_s), picked(ways, np.array([key not in self._known for key in _keys(ways)], bool))

    def add_columns(self, ways: Itineraries) -> None:
        column, instead = (
            np.arange(len(ways.journey)),
            picked(self.day.direct, ways.journey),
        )
        events = joined(events_of(ways, column), events_of(instead, column, -1))
        journeys = sparse.csr_array(
            (np.ones(len(column)), (ways.journey, column)), (len(self.day), len(column))
        )
        levels = _tidied(self._weights @ effects(self._spans, events, len(column)))
        positions = self.lp.add_columns(ways.excess_s, sparse.vstack([journeys, levels]))
        self._events = joined(self._events, events._replace(column=positions[events.column]))
        self._known.update(_keys(ways))

    def _queued(self, spans: Spans, riders: Floats, values: Floats) -> tuple[Spans, Ints, float]:
        """The stretches cut at the blocks' edges, in each station's most underpaid blocks; and all that is unpaid."""
        first = (spans.from_s // BLOCK_S).astype(np.int64)
        counts = np.ceil(spans.until_s / BLOCK_S).astype(np.int64) - first
        span = np.repeat(np.arange(len(counts)), counts)
        number = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        from_s, until_s = (
            np.maximum(spans.from_s[span], number * BLOCK_S),
            np.minimum(spans.until_s[span], (number + 1) * BLOCK_S),
        )
        blocks, block = np.unique(spans.station[span] * _BLOCKS + number, return_inverse=True)
        paid_s = BLOCK_S * np.array(
            [values[self._waiting[b]] if b in self._waiting else 0.0 for b in blocks.tolist()]
        )
        unpaid_s = np.bincount(block, riders[span] * (until_s - from_s), len(blocks)) - paid_s
        order = np.lexsort((-unpaid_s, blocks // _BLOCKS))
        rank = np.empty(len(blocks), np.int64)
        rank[order] = np.arange(len(blocks)) - np.searchsorted(blocks // _BLOCKS, blocks // _BLOCKS)
        kept = ((unpaid_s > BLOCK_S * TOLERANCE) & (rank < MOST_BLOCKS_A_STATION))[block]
        from_s, until_s, keys = from_s[kept], until_s[kept], blocks[block[kept]]
        # Stretches that touch become one.
        begins = (np.diff(keys, prepend=-1) != 0) | (from_s != np.roll(until_s, 1))
        merged = Spans(keys[begins] // _BLOCKS, from_s[begins], until_s[np.roll(begins, -1)])
        return merged, keys[begins], float(np.maximum(unpaid_s, 0).sum())


def _keys(ways: Itineraries) -> list[tuple[float, ...]]:
    """The journey, its two stations and when it rents."""
    return list(zip(*(each.tolist() for each in ways[:4]), strict=True))


def _tidied(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.data[np.abs(matrix.data) < 1e-9] = 0
    matrix.eliminate_zeros()
    return matrix
