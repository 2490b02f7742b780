"""Costs by [station, bikes], in the shape that the routing wants."""

import numpy as np
from scipy.optimize import isotonic_regression

from vssbatch.models.arrays import Floats, Ints


def convex(curves: Floats, most_bikes: Ints) -> Floats:
    """The nearest curves with rising slopes, which takes sampling noise out. Each one's least value is 0."""
    result = np.empty(curves.shape)
    for station, top in enumerate(most_bikes.tolist()):
        own = result[station]
        own[0] = 0
        if top:
            own[1 : top + 1] = np.cumsum(isotonic_regression(np.diff(curves[station, : top + 1])).x)
        own[top:] = own[top]
    return result - result.min(axis=1, keepdims=True)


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
