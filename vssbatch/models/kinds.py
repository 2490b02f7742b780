"""The kinds of bike, and what a crew or a plan that ignores them ends up with."""

from typing import Any

import numpy as np

from vssbatch.models.arrays import Ints

CLASSIC, ELECTRIC, DISABLED = range(3)
KIND_NAMES = ("classic", "electric", "disabled")
UNKNOWN_KIND = -1


def electric_among(count: Any, electric: Any, bikes: Any) -> Any:
    """How many of `count` are electric, if they are taken in proportion from `bikes` with so many `electric`."""
    return (2 * count * electric + bikes) // np.maximum(2 * bikes, 1)


def evenly(counts: Ints, share: float) -> Ints:
    """That share of each count, rounded so that the total is right too."""
    return np.diff(np.floor(share * np.cumsum(counts) + 0.5), prepend=0).astype(np.int64)
