"""Log-likelihoods of counts that vary more than Poisson ones."""

import numpy as np
from scipy import stats
from scipy.special import logsumexp

from vssbatch.models.arrays import Floats


def with_spread(counts: Floats, mean: Floats, spread: float) -> float:
    """Poisson, with a rate that is gamma distributed with this coefficient of variation."""
    mean = np.maximum(mean, 1e-3)
    if not spread:
        return float(stats.poisson.logpmf(counts, mean).sum())
    return float(stats.nbinom.logpmf(counts, spread**-2, 1 / (1 + mean * spread**2)).sum())


def in_groups(counts: Floats, mean: Floats, group_size: float) -> float:
    """A Poisson number of groups whose sizes are geometric with this mean (Pólya-Aeppli)."""
    groups = mean / group_size
    total = -float(groups[counts == 0].sum())
    for riders in np.unique(counts[counts > 0]):
        k = np.arange(1, riders + 1)
        split = stats.nbinom.logpmf(riders - k, k, 1 / group_size)
        total += float(
            logsumexp(stats.poisson.logpmf(k, groups[counts == riders][:, None]) + split, axis=1).sum()
        )
    return total
