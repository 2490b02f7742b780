"""Costs by [station, bikes], in the shape that the routing wants."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import kernel


def convex(curves: Floats, most_bikes: Ints) -> Floats:
    """The nearest curves with rising slopes, which takes sampling noise out. Each one's least value is 0."""
    result = np.array(curves, np.float64)
    _pool_slopes(result, most_bikes.astype(np.int64), np.empty(result.shape[1], np.int64))
    return result - result.min(axis=1, keepdims=True)


@kernel
def _pool_slopes(curves: Floats, most_bikes: Ints, corners: Ints) -> None:
    """Isotonic regression of the slopes is the lower hull of the curve. SciPy's takes one curve a call."""
    for station in range(len(curves)):
        own, top, last = curves[station], most_bikes[station], 0
        corners[0] = 0
        for level in range(1, top + 1):
            while last and _slope(own, corners[last - 1], corners[last]) > _slope(own, corners[last], level):
                last -= 1
            last += 1
            corners[last] = level
        for corner in range(last):
            first, end = corners[corner], corners[corner + 1]
            for level in range(first + 1, end):
                own[level] = own[first] + (level - first) * _slope(own, first, end)
        for level in range(top + 1, len(own)):
            own[level] = own[top]


@kernel
def _slope(curve: Floats, first: int, end: int) -> float:
    return (curve[end] - curve[first]) / (end - first)


def refitted(curves: Floats, docks: Ints, new_docks: Ints, most_bikes: Ints) -> Floats:
    """The curves of stations that now have `new_docks`, going on to `most_bikes` at their last slope if that rises."""
    levels = np.minimum(
        np.arange(max(most_bikes.max(), new_docks.max()) + 1), np.maximum(most_bikes, new_docks)[:, None]
    )
    at = np.minimum(levels, new_docks[:, None]) * (docks / np.maximum(new_docks, 1))[:, None]

    def at_levels(level: Ints) -> Floats:
        return np.take_along_axis(curves, np.clip(level, 0, docks[:, None]), axis=1)

    below = at.astype(np.int64)
    within = at_levels(below) + (at - below) * (at_levels(below + 1) - at_levels(below))
    last_slope = np.maximum(at_levels(docks[:, None]) - at_levels(docks[:, None] - 1), 0)
    return within + last_slope * np.maximum(levels - new_docks[:, None], 0)
