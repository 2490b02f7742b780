"""Routes with classic, electric and disabled bikes."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from tests.models.repositioning.toys import plan_of, street
from vssbatch.models.repositioning import (
    InvalidPlan,
    Plan,
    Repositioning,
    Route,
    Truck,
    check_plan,
    plan_routes,
)
from vssbatch.models.repositioning.blind import carried_blindly
from vssbatch.models.repositioning.clusters import merge, regroup
from vssbatch.models.repositioning.heuristic import FEWEST_TO_OPEN_BLINDLY, cool_routes
from vssbatch.models.repositioning.kinds import Kinds
from vssbatch.models.repositioning.measures import least_penalty
from vssbatch.models.solving import Stop


def with_kinds(problem, electric, disabled=None, wanted=None, cost=1.0):
    """A station costs 1 for each e-bike that it lacks of those `wanted`, and is the same once cleared."""
    disabled = np.array(disabled or [0] * problem.size)
    kind_penalty = np.zeros((2, problem.size, 11))
    kind_penalty[1] = np.maximum(np.array(wanted or [0] * problem.size)[:, None] - np.arange(11), 0)
    cleared = np.repeat(problem.penalty, disabled, axis=0)
    kinds = Kinds(np.array(electric), disabled, np.arange(problem.size) == 0, kind_penalty, cleared, cost)
    return replace(problem, kinds=kinds)


def by_kind(*stops):
    """One truck's stops as (node, classic, electric, disabled)."""
    return Plan((Route.of(np.array(stops)[:, 0], np.array(stops)[:, 1:].T),))


def solved_stops(problem):
    (route,) = plan_routes(problem, Stop(1e6, 3000), 0).solution.routes
    return [tuple(each) for each in np.vstack([route.nodes, route.moves]).T.tolist()]


def random_problem(seed, nodes, trucks):
    """Node 0 is the depot. Most stations are nearly full, so that docks must be freed to be filled."""
    rng = np.random.default_rng(seed)
    capacity, is_station = rng.integers(1, 4, nodes), np.arange(nodes) > 0
    bikes = rng.binomial(capacity + (rng.random(nodes) < 0.1), 0.65)
    disabled = rng.binomial(2, 0.35, nodes) * is_station

    def bowls(rows):
        return rng.uniform(0.1, 1.5, (rows, 1)) * (np.arange(7) - rng.uniform(0, 3, (rows, 1))) ** 2

    penalty = bowls(nodes) * is_station[:, None]
    cleared = np.repeat(penalty, disabled, axis=0) + 0.2 * bowls(disabled.sum()) - 0.5
    kind_penalty = rng.uniform(0, 6, (2, nodes, 1)) * 0.4 ** np.arange(7) * is_station[:, None]
    kinds = Kinds(
        rng.binomial(bikes, 0.5), disabled, ~is_station, kind_penalty, cleared, rng.choice([0, 0.5, 3])
    )
    loads = rng.binomial(1, 0.25, trucks)
    capacity[0] = bikes[0] + loads.sum() + rng.choice([0, 50])
    crew = tuple(Truck(rng.integers(1, 4), 0, load, start_electric=rng.integers(load + 1)) for load in loads)
    drive_s = rng.uniform(10, 100, (nodes, nodes))
    return Repositioning(
        bikes, capacity, penalty, drive_s, crew, rng.uniform(250, 450), 20, 15, 0.003, 30, kinds
    )


def visits(problem, truck, node, load, claims):
    """Every load with which a truck can leave, with the node's new (taken, given, docks filled) and the handling."""
    taken, given, filled = claims
    for after in itertools.product(range(truck.capacity + 1), repeat=3):
        change = [new - old for new, old in zip(after, load, strict=True)]
        now_taken = tuple(old + max(each, 0) for old, each in zip(taken, change, strict=True))
        now_given = tuple(old + max(-each, 0) for old, each in zip(given, change[:2], strict=True))
        now_filled = filled + max(-change[0] - change[1] - max(change[2], 0), 0)
        if (
            sum(after) <= truck.capacity
            and (change[2] >= 0 or node == 0)
            and all(
                each <= there for each, there in zip(now_taken, problem.stock[:, node].tolist(), strict=True)
            )
            and now_filled <= max(problem.capacity[node] - problem.bikes[node], 0)
        ):
            handling_s = sum(
                problem.load_s * each if each > 0 else -problem.unload_s * each for each in change
            )
            yield after, (now_taken, now_given, now_filled), handling_s


def brute_force(problem):
    """The optimum over routes of any length, truck after truck, by a search of all states."""
    known, least = {}, {(((0, 0, 0), (0, 0), 0),) * problem.size: 0.0}

    def options(truck, node, load, claims):
        if (key := (truck, node, load, claims[node])) not in known:
            known[key] = list(visits(problem, *key))
        return [(after, (*claims[:node], own, *claims[node + 1 :]), s) for after, own, s in known[key]]

    for truck in problem.trucks:
        start = problem.start_stock(truck)
        waiting = [
            (0, *each, driven)
            for claims, driven in least.items()
            for each in options(truck, 0, start, claims)
        ]
        least, seen = {}, {}
        while waiting:
            here, load, claims, clock_s, driven = waiting.pop()
            labels = seen.setdefault((here, load, claims), [])
            if clock_s > problem.shift_s or any(s <= clock_s and d <= driven for s, d in labels):
                continue
            labels.append((clock_s, driven))
            for node, drive_s in enumerate(problem.drive_s[here].tolist()):
                for after, now, handling_s in options(truck, node, load, claims):
                    end_s = clock_s + drive_s + handling_s
                    if node == 0 and not any(after) and end_s <= problem.shift_s:
                        least[now] = min(least.get(now, math.inf), driven + drive_s)
                    if node != here:
                        waiting.append((node, after, now, end_s + problem.stop_s, driven + drive_s))
    return min(
        sum(node_cost(problem, node, *own[:2]) for node, own in enumerate(claims))
        + problem.travel_cost_per_s * driven
        for claims, driven in least.items()
    )


def node_cost(problem, node, taken, given):
    kinds = problem.kinds
    classic, electric, disabled = problem.stock[:, node] - taken + (*given, 0)
    row = (
        kinds.cleared_penalty[kinds.disabled[:node].sum() + taken[2] - 1]
        if taken[2]
        else problem.penalty[node]
    )
    of_kinds = kinds.kind_penalty[0, node, min(classic, 6)] + kinds.kind_penalty[1, node, min(electric, 6)]
    return row[min(classic + electric, 6)] + of_kinds + kinds.disabled_cost * disabled


@pytest.mark.parametrize("seed", range(40))
def test_the_search_equals_brute_force_and_passes_the_checker(seed):
    problem = random_problem(seed, *((4, 1) if seed % 4 else (3, 2)))
    solved = plan_routes(problem, Stop(1e6, 30_000), seed)
    assert check_plan(problem, solved.solution).objective == pytest.approx(solved.objective)
    assert solved.objective == pytest.approx(brute_force(problem))
    assert least_penalty(problem) <= solved.objective + 1e-9


def test_kinds_are_swapped_where_the_totals_are_right():
    problem = street(
        [0, 5, 5],
        [5, 5],
        capacity=np.array([0, 10, 5]),
        drive_s=100 * np.array([[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
    )
    stops = solved_stops(with_kinds(problem, [0, 5, 0], wanted=[0, 3, 2]))
    assert stops == [(0, 0, 0, 0), (1, 0, 2, 0), (2, 2, -2, 0), (1, -2, 0, 0), (0, 0, 0, 0)]


def test_disabled_bikes_take_room_and_make_way_for_working_ones():
    problem = with_kinds(street([2, 0], [2], capacity=np.array([9, 0]), trucks=(2,)), [0, 0], [0, 3])
    assert check_plan(problem, plan_routes(problem, Stop(1e6, 3000), 0).solution).objective == pytest.approx(
        0.4
    )
    assert solved_stops(replace(problem, shift_s=320)) == [(0, 2, 0, 0), (1, -2, 0, 2), (0, 0, 0, -2)]


@pytest.mark.parametrize(
    ("stops", "cause"),
    [
        (
            [(0, 0, 0, 0), (1, 0, 3, 0), (0, 0, -3, 0)],
            "loads 3 electric bikes at node 1, which at 100 s has 2",
        ),
        ([(0, 0, 0, 0), (1, 1, 0, 0), (0, 0, -1, 0)], "unloads 1 electric bikes with 0 on board"),
        ([(0, 0, 0, 0), (1, 0, 0, 1), (2, 0, 0, -1), (0, 0, 0, 0)], "which is no workshop"),
        ([(0, 0, 0, 0), (1, 2, 1, 2), (0, -2, -1, -2)], "carries 5 bikes"),
        (
            [(0, 0, 0, 0), (1, 0, 2, 0), (2, 1, -2, 0), (0, -1, 0, 0)],
            "unloads 1 bikes at node 2, .* 0 free docks",
        ),
        ([(0, 0, 0, 0), (1, 1, 1, 2), (0, -1, -1, -2)], "works until 320 s, past the shift"),
    ],
)
def test_the_checker_holds_each_rule(stops, cause):
    problem = with_kinds(street([0, 5, 10], [5, 5], trucks=(4,)), [0, 2, 0], [0, 2, 0])
    with pytest.raises(InvalidPlan, match=cause):
        check_plan(replace(problem, shift_s=319) if "shift" in cause else problem, by_kind(*stops))


def test_a_blind_plan_moves_the_kinds_in_proportion():
    problem = with_kinds(street([0, 9, 0, 0], [3, 3, 3]), [0, 6, 0, 0])
    plan = carried_blindly(problem, plan_of([(0, 0), (1, 6), (2, -3), (3, -3), (0, 0)]))
    assert check_plan(problem, plan).final_stock.tolist() == [[0, 1, 1, 1], [0, 2, 2, 2], [0] * 4]


@pytest.mark.parametrize("seed", range(10))
def test_clusters_see_the_costs_of_the_whole_and_fit_together(seed):
    problem = replace(random_problem(seed, 14, 4), shift_s=700)
    plan, rng = plan_routes(problem, Stop(1e6, 40), seed).solution, np.random.default_rng(seed)
    clusters, before = regroup(problem, plan, 2, rng), check_plan(problem, plan).objective
    found = [cool_routes(each.problem, each.start, Stop(1e6, 300), seed, (0.9, 1)) for each in clusters]
    check_plan(problem, merge(clusters, [each.solution for each in found]))
    first, second = clusters
    gain = check_plan(first.problem, first.start).objective - found[0].objective
    assert before - check_plan(
        problem, merge(clusters, [found[0].solution, second.start])
    ).objective == pytest.approx(gain)


def test_a_larger_problem_opens_with_the_totals_and_ends_better_than_they_do():
    problem = replace(random_problem(0, FEWEST_TO_OPEN_BLINDLY, 3), shift_s=2000)
    solved, blind = (
        plan_routes(each, Stop(1e6, 2000), 0) for each in (problem, replace(problem, kinds=None))
    )
    assert check_plan(problem, solved.solution).objective == pytest.approx(solved.objective)
    assert solved.objective < check_plan(problem, carried_blindly(problem, blind.solution)).objective
    assert (solved.status, solved.iterations) == ("iteration_limit", 2000)


def test_a_blind_plan_takes_a_nodes_first_bikes_unless_they_were_handed_over():
    problem = with_kinds(street([0, 4, 2, 0], [3, 3, 3]), [0, 4, 0, 0])
    for taken, electric in ((2, 0), (6, 4)):
        plan = carried_blindly(problem, plan_of([(0, 0), (1, 4), (2, -4), (3, 0), (2, taken), (0, -taken)]))
        assert check_plan(problem, plan).final_stock[1, 0] == electric
