"""P1: the bikes that each station needs brought or taken (section 2.3.4)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.dispatch.problem import Prospect

_ROUNDING = 1e-6


class Limits(NamedTuple):
    """P1's deterministic equivalent, by [horizon, station]: on the net bikes brought so far, and on each move."""

    least: Ints
    most: Ints
    most_taken: Ints
    most_brought: Ints


@dataclass(frozen=True, eq=False)
class Needs:
    """`moves[horizon, station]` is positive for bikes to bring. A buffer station can give `spare` bikes or
    take `room`."""

    moves: Ints
    is_buffer: Bools
    spare: Ints
    room: Ints


def limits_of(prospect: Prospect, ranges: Ints, capacity: Ints, confidence: float) -> Limits:
    """Eqs. 1.1 to 1.4, with `ranges` by [horizon, least or most, station]. Moving nothing never breaks the last two."""
    margin = ndtri(confidence) * prospect.spread
    low, high = prospect.bikes - margin + _ROUNDING, prospect.bikes + margin - _ROUNDING
    bounds = (
        np.ceil(ranges[:, 0] - low),
        np.floor(ranges[:, 1] - high),
        np.maximum(low, 0),
        np.maximum(capacity - high, 0),
    )
    return Limits(*(np.ascontiguousarray(each, np.int64) for each in bounds))


def find_needs(prospect: Prospect, ranges: Ints, capacity: Ints, confidence: float) -> Needs:
    """Where P1 has no solution, the first forecast is moved to the edge of its range."""
    limits = limits_of(prospect, ranges, capacity, confidence)
    moves, is_solved = least_moves(limits)
    expected = np.round(prospect.bikes[0]).astype(np.int64)
    moves[0] = np.where(is_solved, moves[0], np.clip(expected, *ranges[0]) - expected)
    is_buffer = is_solved & ~moves.any(axis=0)
    return Needs(moves, is_buffer, -limits.least.max(axis=0) * is_buffer, limits.most.min(axis=0) * is_buffer)


@kernel
def least_moves(limits: Limits) -> tuple[Ints, Bools]:
    """P1 by dynamic programming over the net bikes brought. A bike costs 1 at the last horizon, and 1 more
    for each earlier."""
    horizons, stations = limits.least.shape
    moves, is_solved = np.zeros((horizons, stations), np.int64), np.zeros(stations, np.bool_)
    for i in range(stations):
        low = min(limits.least[:, i].min(), 0)
        cost = np.full((horizons + 1, max(limits.most[:, i].max(), 0) - low + 1), np.inf)
        came_by, cost[0, -low] = np.zeros(cost.shape, np.int64), 0
        for t in range(horizons):
            for before in np.flatnonzero(cost[t] < np.inf):
                first = max(limits.least[t, i] - low - before, -limits.most_taken[t, i])
                for move in range(
                    first, min(limits.most[t, i] - low - before, limits.most_brought[t, i]) + 1
                ):
                    if cost[t, before] + (horizons - t) * abs(move) < cost[t + 1, before + move]:
                        cost[t + 1, before + move] = cost[t, before] + (horizons - t) * abs(move)
                        came_by[t + 1, before + move] = move
        at = int(cost[horizons].argmin())
        is_solved[i] = cost[horizons, at] < np.inf
        for t in range(horizons if is_solved[i] else 0, 0, -1):
            moves[t - 1, i] = came_by[t, at]
            at -= came_by[t, at]
    return moves, is_solved
