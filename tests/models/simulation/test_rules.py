"""Each rule in a city small enough to work out by hand."""

import numpy as np
import pytest

from vssbatch.models.city import City
from vssbatch.models.demand import Days
from vssbatch.models.simulation import build_network, final_bikes, simulate, trace


def street(capacity=(2, 2, 2, 2), blocks=(0, 1, 9, 10), round_trip_s=1200):
    """Stations along one street. A block takes 100 s to ride and 300 s to walk."""
    apart = np.abs(np.subtract.outer(blocks, blocks))
    return build_network(City(capacity, 100 * apart + round_trip_s * np.eye(len(blocks)), 300 * apart))


def day(*trips):
    """Trips are (start, origin, destination)."""
    return Days([0, len(trips)], *zip(*trips, strict=True))


def journeys(network, inventory, *trips):
    """(rent station, return station, arrival, excess) of each trip."""
    return list(zip(*vars(trace(network, np.array(inventory), day(*trips))).values(), strict=True))


def test_a_ride_as_wished_has_no_excess():
    assert journeys(street(), [1, 1, 1, 1], (50, 0, 3)) == [(0, 3, 1050, 0)]


def test_without_a_bike_she_walks_to_a_neighbour():
    assert journeys(street(), [0, 1, 1, 1], (0, 0, 3)) == [(1, 3, 300 + 900, 200)]


def test_she_prefers_a_station_on_her_way_to_the_nearest():
    network = street(blocks=(0, -2, 3, 20))
    assert journeys(network, [0, 1, 1, 0], (0, 0, 3)) == [(2, 3, 900 + 1700, 600)]


def test_she_gives_up_unless_a_bike_is_strictly_faster():
    network = street(blocks=(0, -1, 2, 10))
    assert journeys(network, [0, 1, 1, 1], (0, 0, 2)) == [(-1, -1, 600, 400)]


def test_she_decides_again_if_the_bike_is_gone_and_counts_once():
    trips = (0, 0, 3), (100, 1, 0)
    assert journeys(street(), [0, 1, 0, 0], *trips)[0] == (0, 3, 300 + 300 + 1000, 600)
    outcomes = simulate(street(), np.array([[0, 1, 0, 0]]), day(*trips))
    assert outcomes.station_shortages.tolist() == [[1, 0, 0, 0]]
    assert (outcomes.ideal_trips, outcomes.ideal_s, outcomes.abandoned) == (1, 1100, 0)


def test_without_a_dock_she_rides_on_and_walks_back():
    assert journeys(street(), [1, 0, 1, 2], (0, 0, 3)) == [(0, 2, 1000 + 100 + 300, 400)]


def test_she_may_ride_back_to_a_dock_freed_at_her_destination():
    network = street(capacity=(2, 2, 1, 1))
    assert journeys(network, [1, 1, 0, 1], (0, 0, 3), (250, 1, 2), (1010, 3, 0))[0] == (0, 3, 1200, 200)


def test_one_rider_can_meet_a_shortage_and_a_surplus():
    outcomes = simulate(street(), np.array([[0, 1, 0, 2]]), day((0, 0, 3)))
    assert (outcomes.shortages, outcomes.surpluses, outcomes.ideal_trips, outcomes.excess_s) == (1, 1, 0, 600)


def test_equally_good_stations_go_by_number():
    assert journeys(street(blocks=(0, 11, 9, 10)), [1, 0, 0, 2], (0, 0, 3))[0][1] == 1
    assert journeys(street(blocks=(0, 1, 1, 10)), [0, 1, 1, 0], (0, 0, 3))[0][0] == 1


def test_at_one_instant_the_rider_who_set_out_first_acts_first():
    returned_in_time = journeys(street(), [1, 0, 0, 0], (0, 0, 1), (100, 1, 3))
    assert returned_in_time[1] == (1, 3, 1000, 0)
    dock_freed_too_late = journeys(street(), [1, 2, 0, 0], (0, 0, 1), (100, 1, 3))
    assert dock_freed_too_late[0] == (0, 0, 500, 400)


def test_a_ride_of_no_time_ends_before_the_next_starts():
    network = street(blocks=(0, 0, 9, 10))
    assert journeys(network, [1, 0, 0, 0], (5, 0, 1), (5, 1, 0)) == [(0, 1, 5, 0), (1, 0, 5, 0)]


def test_a_station_without_docks_takes_no_bike():
    assert journeys(street(capacity=(2, 2, 2, 0)), [1, 0, 0, 0], (0, 0, 3)) == [(0, 2, 1400, 400)]


def test_an_overfull_station_has_no_dock_until_it_falls_below_capacity():
    away = (0, 3, 0)
    assert journeys(street(), [0, 1, 0, 3], away, (0, 1, 3))[1][1] == 2
    assert journeys(street(), [0, 1, 0, 3], away, away, (0, 1, 3))[2][1] == 3


def test_with_every_dock_full_she_leaves_the_bike_where_she_is():
    inventory, trips = np.array([3, 2, 2, 2]), day((0, 0, 3))
    assert final_bikes(street(), inventory, trips).tolist() == [2, 2, 2, 3]
    outcomes = simulate(street(), inventory[None], trips)
    assert (outcomes.surpluses, outcomes.excess_s) == (1, 0)


def test_a_round_trip_from_a_neighbour_costs_the_walk():
    assert journeys(street(), [0, 1, 0, 0], (0, 0, 0)) == [(1, 0, 300 + 1200, 300)]


@pytest.mark.parametrize(("round_trip_s", "excess_s"), [(1200, 1200), (0, 300)])
def test_a_lost_round_trip_costs_its_length_and_at_least_five_minutes(round_trip_s, excess_s):
    network = street(round_trip_s=round_trip_s)
    assert journeys(network, [0, 0, 1, 1], (0, 0, 0)) == [(-1, -1, round_trip_s + excess_s, excess_s)]


def test_walking_faster_than_riding_earns_no_credit():
    network = build_network(City([1, 1], [[0, 500], [500, 0]], [[0, 200], [200, 0]]))
    assert journeys(network, [0, 0], (0, 0, 1)) == [(-1, -1, 200, 0)]


def test_days_start_afresh_except_in_final_bikes():
    days, inventory = Days([0, 1, 2], [86_000, 86_000], [0, 0], [1, 1]), np.array([1, 0, 0, 0])
    assert simulate(street(), inventory[None], days).shortages.tolist() == [[0, 0]]
    assert final_bikes(street(), inventory * 2, days).tolist() == [0, 2, 0, 0]
    assert inventory.tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize(
    ("inventories", "trip", "message"),
    [
        ([1, 1, 1, 1], (0, 0, 1), "per station"),
        ([[1, 1, 1]], (0, 0, 1), "per station"),
        ([[1, 1, 1, 0.5]], (0, 0, 1), "whole"),
        ([[1, 1, 1, -1]], (0, 0, 1), "negative"),
        ([[1, 1, 1, 2**32]], (0, 0, 1), "too many"),
        ([[1, 1, 1, 1]], (0, 4, 1), "out of range"),
        ([[1, 1, 1, 1]], (0, 0, -1), "out of range"),
    ],
)
def test_refuses_what_the_kernels_could_not_index(inventories, trip, message):
    with pytest.raises(ValueError, match=message):
        simulate(street(), np.array(inventories), day(trip))
