import math

import numpy as np
import pytest
from scipy import stats

from vssbatch.models.paired import Estimate, mean_interval, paired_difference


@pytest.mark.parametrize("days", [2, 5, 1000])
def test_intervals_equal_scipys(days):
    values, baseline = np.random.default_rng(days).gamma(3, 10, (2, days))
    alone, paired = mean_interval(values), paired_difference(values, baseline)
    assert (alone.low, alone.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval())
    assert (paired.low, paired.high) == pytest.approx(stats.ttest_rel(values, baseline).confidence_interval())
    assert paired.mean == pytest.approx(values.mean() - baseline.mean())


def test_fewer_than_two_values_have_no_interval():
    assert mean_interval(np.array([3])) == Estimate(3.0, None, None)
    nothing = mean_interval(np.array([]))
    assert math.isnan(nothing.mean) and nothing.low is nothing.high is None


def test_pairing_removes_what_the_days_share():
    baseline = np.array([10, 500, 70], np.uint32)
    assert paired_difference(baseline - 2, baseline) == Estimate(-2.0, -2.0, -2.0)


def test_unpaired_values_are_refused():
    with pytest.raises(ValueError, match="one baseline"):
        paired_difference(np.ones(3), np.ones(1))
