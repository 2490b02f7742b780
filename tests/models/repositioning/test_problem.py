import numpy as np
import pytest

from tests.models.repositioning.toys import street
from vssbatch.models.repositioning import Route, Truck


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": np.array([5, -1])}, "capacity cannot be negative"),
        ({"capacity": np.array([5, 1.5])}, "whole numbers"),
        ({"capacity": np.array([5])}, "each node needs"),
        ({"penalty": np.zeros((3, 4))}, "a row per node"),
        ({"penalty": np.full((2, 4), np.nan)}, "finite"),
        ({"drive_s": np.zeros((2, 3))}, "a row and a column"),
        ({"drive_s": -np.ones((2, 2))}, "not negative"),
        ({"shift_s": -1}, "shift_s"),
        ({"load_s": np.nan}, "load_s"),
        ({"trucks": (-1,)}, "capacity must be whole"),
    ],
)
def test_a_malformed_problem_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        street([0, 5], [5], **changes)


def test_a_home_must_be_a_node():
    problem = street([0, 5], [5])
    with pytest.raises(ValueError, match="home must be a node"):
        type(problem)(**vars(problem) | {"trucks": (Truck(5, 2),)})


def test_the_diagonal_is_ignored_and_the_callers_array_is_left_alone():
    drive_s = np.array([[np.inf, 1], [2, np.nan]])
    assert street([0, 5], [5], drive_s=drive_s).drive_s.tolist() == [[0, 1], [2, 0]]
    assert drive_s[0, 0] == np.inf


def test_a_route_needs_a_change_for_each_stop():
    with pytest.raises(ValueError, match="each stop"):
        Route(np.array([0, 0]), np.array([0]))
