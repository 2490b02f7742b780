"""Means with 95% confidence intervals, for plans run on the same days."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.special import stdtr, stdtrit

from vssbatch.models.arrays import Floats, Ints, require


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% interval, which is None when there are fewer than two values."""

    mean: float
    low: float | None
    high: float | None


def mean_interval(values: Floats | Ints) -> Estimate:
    """Student's t interval for the mean of independent values. With no values the mean is NaN."""
    sample = np.asarray(values, np.float64)
    require(sample.ndim == 1, "values must be one-dimensional")
    count = len(sample)
    mean = float(sample.mean()) if count else math.nan
    if count < 2:
        return Estimate(mean, None, None)
    margin = float(stdtrit(count - 1, 0.975) * sample.std(ddof=1)) / math.sqrt(count)
    return Estimate(mean, mean - margin, mean + margin)


def serial_interval(values: Floats | Ints) -> Estimate:
    """An interval for the mean of values in order of time, where each may depend on those before it.

    The variance is taken from the slowest cosine waves alone (Lazarus, Lewis, Stock and Watson 2018).
    """
    sample = np.asarray(values, np.float64)
    if len(sample) < 3:
        return replace(mean_interval(sample), low=None, high=None)
    waves = max(1, int(0.4 * len(sample) ** (2 / 3)))
    variance = np.mean(dct(sample, norm="ortho")[1 : waves + 1] ** 2)
    mean, margin = float(sample.mean()), float(stdtrit(waves, 0.975) * math.sqrt(variance / len(sample)))
    return Estimate(mean, mean - margin, mean + margin)


def paired_difference(values: Floats | Ints, baseline: Floats | Ints) -> Estimate:
    """The mean of `values - baseline`, where entries at the same position come from the same day."""
    require(np.shape(values) == np.shape(baseline), "each value needs one baseline value")
    return mean_interval(np.subtract(values, baseline, dtype=np.float64))


def paired_p_value(values: Floats | Ints, baseline: Floats | Ints) -> float | None:
    """The two-sided paired t-test of equal means. None with fewer than two days."""
    differences = np.subtract(values, baseline, dtype=np.float64)
    if len(differences) < 2:
        return None
    error = differences.std(ddof=1) / math.sqrt(len(differences))
    if not error:
        return 0.0 if differences.mean() else 1.0
    return float(2 * stdtr(len(differences) - 1, -abs(differences.mean()) / error))
