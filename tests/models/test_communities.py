import numpy as np
import pytest

from vssbatch.models.communities import containment, find_clusters


def test_planted_towns_are_found_and_a_sprawl_is_not():
    rng = np.random.default_rng(0)
    town = rng.permutation(np.repeat([0, 1, 2], [8, 15, 77]))
    rate = np.where(town[:, None] == town, np.array([9.0, 5, 3])[town], 0.05)
    trips = rng.poisson(rate) + 500 * np.eye(100)
    found = find_clusters(trips, 6, 20, 0.5)
    assert [members.tolist() for members in found] == [np.flatnonzero(town == k).tolist() for k in (1, 0)]


def test_containment_is_counted_both_ways():
    trips = np.array([[1.0, 5, 2], [0, 0, 0], [6, 0, 9]])
    assert containment(trips, np.array([0, 1])) == pytest.approx((6 / 8, 6 / 12))
