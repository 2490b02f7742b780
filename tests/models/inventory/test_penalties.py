import numpy as np
import pytest

from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory import best_targets, station_penalties
from vssbatch.models.synthetic import synthetic_city

# Every ride outlasts the hour in which the trips start.
TWO_STATIONS = City(np.array([1, 2]), np.full((2, 2), 5000), np.zeros((2, 2)))


def test_one_way_street_by_hand():
    demand = Demand(2, [0, 3600], [0], [1], [0], [1.0])
    penalty = station_penalties(demand, TWO_STATIONS, shortage_weight=2, surplus_weight=3)
    assert penalty[0] == pytest.approx(2 * np.array([1, 1 / np.e, 1 / np.e]))
    assert penalty[1] == pytest.approx(3 * np.array([3 / np.e - 1, 1 / np.e, 1]))
    assert best_targets(penalty, TWO_STATIONS.capacity).target.tolist() == [1, 0]


def test_no_demand_costs_nothing():
    assert not station_penalties(Demand(2, [0, 3600], [], [], [], []), TWO_STATIONS).any()


@pytest.mark.parametrize("weights", [(1, 1), (1, 0), (0.2, 5)])
def test_curves_are_convex(weights):
    town = synthetic_city(30, 1500, seed=1)
    for curve, docks in zip(station_penalties(town.demand, town.city, *weights), town.capacity, strict=True):
        assert np.diff(curve[: docks + 1], 2).min() > -1e-10


def test_negative_weights_are_refused():
    with pytest.raises(ValueError, match="weights"):
        station_penalties(Demand(2, [0, 3600], [], [], [], []), TWO_STATIONS, surplus_weight=-1)
