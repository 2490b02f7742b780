import math

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from vssbatch.models.paired import Estimate, mean_interval, paired_difference, serial_interval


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


@pytest.mark.parametrize(("carry", "plain_covers"), [(0, True), (0.6, False)])
def test_a_serial_interval_covers_the_mean_of_days_that_depend_on_the_last(carry, plain_covers):
    days = lfilter([1], [1, -carry], np.random.default_rng(0).normal(size=(1500, 60)))[:, -28:]
    serial, plain = (
        np.mean([each.low < 0 < each.high for each in map(interval, days)])
        for interval in (serial_interval, mean_interval)
    )
    assert 0.92 < serial < 0.97 and (plain > 0.92) == plain_covers
