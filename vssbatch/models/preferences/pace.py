"""How much faster an e-bike is, from rides between the same two stations."""

import numpy as np

from vssbatch.models.arrays import Floats
from vssbatch.models.preferences.evidence import Z_95, Estimate, Rentals

DEFAULT_SPEED_RATIO = 1.2
_PRIOR_ERROR, _LEAST_WEIGHT, _OUTING = 0.2, 10, 3.0


def fit_speed_ratio(rentals: Rentals, ride_s: Floats) -> Estimate:
    """The mean difference in log duration within pairs. Round trips and outings tell nothing of speed."""
    usual_s = ride_s[rentals.origin, rentals.destination]
    is_direct = (rentals.duration_s > usual_s / _OUTING) & (rentals.duration_s < usual_s * _OUTING)
    rides = rentals.where(is_direct & (rentals.origin != rentals.destination))
    codes, pair = np.unique(
        rides.origin.astype(np.int64) * len(ride_s) + rides.destination, return_inverse=True
    )
    kind, time = (
        each - (np.bincount(pair, each) / np.bincount(pair))[pair]
        for each in (rides.kind, np.log(rides.duration_s))
    )
    if (weight := kind @ kind) < _LEAST_WEIGHT:
        return Estimate(DEFAULT_SPEED_RATIO, "default")
    faster = -(kind @ time) / weight
    variance = np.square(time + faster * kind).sum() / (len(pair) - len(codes) - 1) / weight
    trust = _PRIOR_ERROR**2 / (_PRIOR_ERROR**2 + variance)
    faster = trust * faster + (1 - trust) * np.log(DEFAULT_SPEED_RATIO)
    value, low, high = np.exp(faster + Z_95 * np.sqrt(trust * variance) * np.array([0, -1, 1])).tolist()
    return Estimate(value, "fitted", low, high)


def paces(speed_ratio: float, electric_share: float) -> Floats:
    """Each kind's time over that of the network, which stands for a mix with this share of e-bikes."""
    return speed_ratio ** np.array([electric_share, electric_share - 1])
