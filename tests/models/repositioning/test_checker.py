import pytest

from tests.models.repositioning.toys import plan_of, street
from vssbatch.models.repositioning import InvalidPlan, check_plan, idle_plan

HOME = (0, 0)
IDLE = [HOME, HOME]


def test_times_and_costs_of_a_plan_worked_by_hand():
    problem = street([0, 9, 1], [5, 5], trucks=(10, 10), stop_s=7)
    checked = check_plan(problem, plan_of([HOME, (1, 3), (2, -3), HOME], IDLE))
    assert checked.final_bikes.tolist() == [0, 6, 4]
    assert [each.arrive_s.tolist() for each in checked.timetables] == [[0, 100, 237, 504], [0, 0]]
    assert (checked.finish_s.tolist(), checked.driving_s.tolist()) == ([504, 0], [400, 0])
    assert (checked.penalty, checked.objective) == (2, pytest.approx(2.4))


def test_an_overfull_station_costs_its_last_column():
    problem = street([0, 14], [5])
    assert check_plan(problem, idle_plan(problem)).objective == 5


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ([HOME], "stop 0: a route needs a first and a last"),
        ([HOME, (4, 0), HOME], "stop 1: there is no node 4"),
        ([HOME, (-1, 0), HOME], "stop 1: there is no node -1"),
        ([(1, 0), HOME], "stop 0: starts at node 1"),
        ([HOME, (1, 0)], "stop 1: ends at node 1"),
        ([HOME, (1, 7), (0, -7)], "stop 1: carries 7 bikes"),
        ([HOME, (1, 1), (2, -2), (0, 1)], "stop 2: unloads 2 bikes with 1 on board"),
        ([HOME, (1, 1), HOME], "stop 2: ends with 1 bikes"),
        ([HOME, (2, 2), (0, -2)], "stop 1: loads 2 bikes .* 1 in stock"),
        ([(0, 3), (2, -3), HOME], "stop 0: loads 3 bikes .* 2 in stock"),
        ([(0, 2), (1, -2), HOME], "stop 1: unloads 2 bikes .* 1 free docks"),
        ([HOME, (3, 2), (3, -1), (0, -1)], "stop 2: unloads 1 bikes .* 0 free docks"),
        ([HOME, (3, 4), (0, -4)], "stop 2: works until 720 s"),
        ([(0, 0, 701), (0, 0, 0)], "stop 0: works until 701 s"),
        ([(0, 0, -1), (0, 0, 0)], "stop 0: cannot wait"),
        ([(0, 0, float("nan")), (0, 0, 0)], "stop 0: cannot wait"),
    ],
)
def test_a_broken_route_is_named_with_its_stop_and_cause(route, message):
    problem = street([2, 9, 1, 12], [5, 5, 5], trucks=(6, 6), shift_s=700)
    with pytest.raises(InvalidPlan, match=f"truck 1, {message}"):
        check_plan(problem, plan_of(IDLE, route))


def test_each_truck_needs_a_route():
    with pytest.raises(InvalidPlan, match="2 routes for 1 trucks"):
        check_plan(street([0, 5], [5]), plan_of(IDLE, IDLE))


@pytest.mark.parametrize(
    ("route", "message"),
    [([HOME, (1, 4), (0, -4)], "2 in stock"), ([(0, 3), (1, -3), HOME], "1 free docks")],
)
def test_bikes_and_docks_are_not_promised_twice(route, message):
    with pytest.raises(InvalidPlan, match=f"truck 1, stop 1: .*{message}"):
        check_plan(street([6, 6], [5], trucks=(5, 5)), plan_of(route, route))


def test_a_handover_must_wait_until_the_bikes_are_unloaded():
    problem = street([2, 0, 0], [0, 2], trucks=(5, 5))
    bring = [(0, 2), (1, -2), HOME]  # unloads from 120 s to 160 s

    def handover(wait_s):
        return plan_of([(0, 0, 0), (1, 2, wait_s), (2, -2, 0), (0, 0, 0)], bring)

    assert check_plan(problem, handover(60)).penalty == 0
    with pytest.raises(InvalidPlan, match="truck 0, stop 1: loads 2"):
        check_plan(problem, handover(59))


def test_an_instant_handover_does_not_depend_on_the_trucks_numbers():
    problem = street([2, 0, 0], [0, 2], trucks=(5, 5), load_s=0, unload_s=0)
    routes = [HOME, (1, 2), (2, -2), HOME], [(0, 2), (1, -2), HOME]
    assert check_plan(problem, plan_of(*routes)).penalty == 0
    assert check_plan(problem, plan_of(*routes[::-1])).penalty == 0
