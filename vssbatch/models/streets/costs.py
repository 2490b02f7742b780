"""A route's cost as one number, so that the search for the least also yields its time and its length.

From the highest bits down it holds how often the route enters streets for local traffic only, its tenths of a second
and its decimetres. All are whole numbers, so sums are exact in any order and every search gives the same answer.
"""

import numpy as np

from vssbatch.models.arrays import Floats

TENTH_S = 2.0**24
INTRUSION = 2.0**46


def packed(seconds: Floats, metres: Floats) -> Floats:
    return np.round(10 * seconds) * TENTH_S + np.round(10 * metres)


def unpacked(cost: Floats) -> tuple[Floats, Floats]:
    """Seconds and metres, which are NaN where there is no route."""
    is_routed = np.isfinite(cost)
    whole = np.where(is_routed, cost, 0).astype(np.int64) & int(INTRUSION - 1)
    tenths, decimetres = np.divmod(whole, int(TENTH_S))
    return np.where(is_routed, tenths / 10, np.nan), np.where(is_routed, decimetres / 10, np.nan)
