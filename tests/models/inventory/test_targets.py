import numpy as np
import pytest

from vssbatch.models.inventory import Targets, check_targets


@pytest.mark.parametrize(
    ("target", "low", "high", "complaint"),
    [
        ([2], [-1], [3], "station 0"),
        ([2], [3], [3], "station 0"),
        ([2], [0], [1], "station 0"),
        ([2], [0], [6], "station 0"),
        ([2.5], [0], [3], "whole bikes"),
        ([2, 2], [0], [3], "one target"),
        ([4], [0], [5], "fleet has 3"),
    ],
)
def test_the_checker_finds_each_fault(target, low, high, complaint):
    with pytest.raises(ValueError, match=complaint):
        check_targets(Targets(np.array(target), np.array(low), np.array(high)), np.array([5]), fleet=3)
