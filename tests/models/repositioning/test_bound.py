from dataclasses import replace

import numpy as np
import pytest

from tests.models.repositioning.brute_force import best_objective
from tests.models.repositioning.toys import plan_of, random_problem, street
from vssbatch.models.repositioning import InvalidPlan, Repositioning, Truck, check_plan, plan_routes
from vssbatch.models.repositioning.bound import lower_bound
from vssbatch.models.repositioning.bound.cuts import Entry, FirstDeparture, Sojourn
from vssbatch.models.repositioning.bound.fleet import Legs, pool_trucks
from vssbatch.models.repositioning.bound.knapsack import solve_knapsack
from vssbatch.models.repositioning.bound.relaxation import Relaxation
from vssbatch.models.solver.answer import SolverError
from vssbatch.models.solver.incremental import IncrementalLP
from vssbatch.models.solving import Stop

CONVERGED = Stop(1e6)


def town(stations, trucks, seed=0):
    """A synthetic square town, 20 minutes across, with an empty depot in the middle."""
    rng = np.random.default_rng(seed)
    places = np.vstack([[600, 600], rng.uniform(0, 1200, (stations, 2))])
    penalty = rng.uniform(0.02, 0.1, (stations, 1)) * (np.arange(21) - rng.uniform(4, 16, (stations, 1))) ** 2
    return Repositioning(
        bikes=np.append(0, rng.integers(0, 21, stations)),
        capacity=np.append(1000, np.full(stations, 20)),
        penalty=np.vstack([np.zeros(21), penalty]),
        drive_s=np.linalg.norm(places - places[:, None], axis=2),
        trucks=(Truck(20, 0),) * trucks,
        shift_s=9000,
        load_s=60,
        unload_s=60,
        travel_cost_per_s=1 / 900,
    )


def wandering_plan(problem, rng):
    """Trucks that load and unload at random, and may use what another has left."""
    routes = []
    for truck in problem.trucks:
        stops, on_board = [], 0
        for node in [truck.home, *rng.integers(problem.size, size=rng.integers(4))]:
            change = rng.integers(-on_board, truck.capacity - on_board + 1)
            stops.append((node, change))
            on_board += change
        routes.append([*stops, (truck.home, -on_board)])
    return plan_of(*routes)


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (street([0, 8, 2], [5, 5]), 0.4),
        (street([0, 8, 2], [5, 5], travel_cost_per_s=1), 6),
        (street([0, 8, 2], [5, 5], shift_s=199), 6),
        (street([0, 8, 2], [5, 5], shift_s=0), 6),
        (street([0, 8, 2], [5, 5], trucks=()), 6),
        (street([0, 8, 2], [5, 5], trucks=(0,)), 6),
        (street([0, 5, 5], [5, 5]), 0),
        (street([3], []), 0),
        (street([2, 0], [5]), 3.2),
        (street([9, 0], [9], trucks=(4,)), 0.6),
        (street([0, 14], [10], penalty=np.array([[0] * 15, np.abs(np.arange(15) - 10)])), 0.2),
        (street([10**12, 0], [5], capacity=np.array([10**13, 10]), load_s=0, unload_s=0), 0.2),
        (street([5, 0], [5], shift_s=200 + 3 * 30 + 50, stop_s=50, trucks=(3,), travel_cost_per_s=0), 2),
    ],
    ids=[
        "one tour",
        "driving is too dear",
        "out of reach",
        "no shift",
        "no truck",
        "no room on the truck",
        "nothing to do",
        "one node",
        "little stock",
        "three trips",
        "overfull",
        "huge depot",
        "stops take time",
    ],
)
def test_is_exact_on_a_street(problem, optimum):
    assert lower_bound(problem, CONVERGED) == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("seed", range(80))
def test_never_exceeds_brute_force(seed):
    problem = random_problem(seed, nodes=3 + seed % 2, trucks=1 + seed % 3 // 2, docks=3)
    optimum = best_objective(problem, most_stops=3)
    for rounds in (0, 1, None):
        assert lower_bound(problem, Stop(1e6, rounds)) <= optimum + 1e-9


@pytest.mark.parametrize("seed", range(60))
def test_never_exceeds_the_search(seed):
    problem = random_problem(seed, nodes=5 + seed % 10, trucks=1 + seed % 3, docks=4 + seed % 5)
    if seed % 4 == 0:
        problem = replace(problem, shift_s=problem.shift_s / 4, penalty=problem.penalty[:, :4])
    plan = plan_routes(problem, Stop(1e6, 500), seed).solution
    assert lower_bound(problem, CONVERGED) <= check_plan(problem, plan).objective + 1e-9


def test_never_exceeds_a_plan_whose_penalties_make_it_the_best():
    rng, checked = np.random.default_rng(0), 0
    for seed in range(1500):
        problem = replace(random_problem(seed, nodes=4, trucks=2, docks=6), shift_s=1e4)
        plan = wandering_plan(problem, rng)
        try:
            result = check_plan(problem, plan)
        except InvalidPlan:
            continue
        penalty = 100.0 * (np.arange(40) != result.final_bikes[:, None])
        problem = replace(problem, penalty=penalty, shift_s=result.finish_s.max())
        assert lower_bound(problem, CONVERGED) <= check_plan(problem, plan).objective + 1e-9
        checked += 1
    assert checked >= 50


def test_allows_for_a_hand_over():
    """Neither truck has time to cross the street and return, so the bikes change trucks in the middle."""
    problem = street([4, 0, 0], [0, 4], load_s=0, unload_s=0, shift_s=200)
    problem = replace(problem, trucks=(Truck(4, 0), Truck(4, 2)))
    plan = plan_of([(0, 4), (1, -4), (0, 0)], [(2, 0), (1, 4), (2, -4)])
    assert check_plan(problem, plan).objective == pytest.approx(0.4)
    assert best_objective(problem, most_stops=3) == 4
    assert lower_bound(problem, CONVERGED) == pytest.approx(0.4)


def test_allows_for_a_short_cut():
    drive_s = np.array([[0, 10, 900], [900, 0, 10], [10, 900, 0]])
    problem = street([3, 5, 0], [5, 3], drive_s=drive_s, shift_s=120)
    assert lower_bound(problem, CONVERGED) == pytest.approx(0.03, abs=1e-6)


def test_no_time_gives_the_ideal():
    problem = town(20, 1)
    assert lower_bound(problem, Stop(0)) == pytest.approx(problem.penalty.min(axis=1).sum())


def test_closes_most_of_the_gap_in_a_town_and_repeats_itself():
    problem = town(60, 2)
    ideal, objective = lower_bound(problem, Stop(0)), plan_routes(problem, Stop(1e6, 10_000), 1).objective
    bounds = [lower_bound(problem, Stop(1e6, rounds)) for rounds in (0, 3, 30, 30)]
    assert ideal < bounds[0] < bounds[1] < bounds[2] == bounds[3] <= objective
    assert objective - bounds[2] < 0.15 * (objective - ideal)


def test_keeps_its_first_bound_if_the_solver_fails(monkeypatch):
    def fail(self, *_):
        raise SolverError("no solution")

    problem = town(20, 1)
    monkeypatch.setattr(IncrementalLP, "solve", fail)
    assert (
        lower_bound(problem, CONVERGED) == lower_bound(problem, Stop(1e6, 0)) > lower_bound(problem, Stop(0))
    )


@pytest.mark.parametrize("seed", range(10))
def test_pricing_agrees_with_the_whole_lp_and_holds_for_wrong_duals(seed):
    rng = np.random.default_rng(seed)
    fleet = pool_trucks(town(8, 1, seed), cost_unit=1.0)
    small, large = np.isin(np.arange(9), [2, 5]), np.arange(9) > 2
    relaxation = Relaxation(fleet)
    relaxation.add_cuts([Entry(small, 2), Sojourn(large)])
    full, tail, head = np.nonzero(np.isfinite([fleet.leg_cost] * 2))
    for late in (False, True):
        relaxation.add_legs(Legs(tail, head, full == 1), np.full(len(tail), late))
    relaxation.add_levels(np.ones(len(fleet.levels.node), bool))
    relaxation.add_cuts([Entry(large, 4), FirstDeparture(3, 1.0), Sojourn(small)])
    answer, program = relaxation.lp.solve(CONVERGED), relaxation.lp.program
    assert relaxation.price(answer.row_duals).bound == pytest.approx(answer.objective)

    knapsack = solve_knapsack(fleet)
    assert relaxation.price(relaxation.duals_of(knapsack)).bound == pytest.approx(knapsack.bound)

    for error in (1e-4, 1e-2, 1):
        duals = answer.row_duals + rng.normal(0, error, len(answer.row_duals))
        assert -np.inf < relaxation.price(duals).bound <= answer.objective + 1e-9

    duals = rng.random(len(answer.row_duals))
    reduced = (program.cost - program.matrix.T @ duals)[9 : 9 + 2 * len(tail)].reshape(4, -1)
    assert relaxation.price(duals).legs[np.isfinite(fleet.leg_cost)] == pytest.approx(reduced.min(axis=0))


@pytest.mark.parametrize("seed", range(3))
def test_rough_solves_come_close_to_the_exact_lp_and_stay_below_a_plan(seed, monkeypatch):
    problem = town(40, 2, seed)
    idle, exact = problem.penalty_at(problem.bikes).sum(), lower_bound(problem, CONVERGED)
    monkeypatch.setattr("vssbatch.models.repositioning.bound.relaxation.MOST_EXACT_NODES", 0)
    rough = lower_bound(problem, Stop(1e6, 15))
    assert lower_bound(problem, Stop(1e6, 0)) < rough <= plan_routes(problem, Stop(1e6, 2000), 0).objective
    assert idle - rough == pytest.approx(idle - exact, rel=0.01)


def test_a_gain_the_size_of_round_off_does_not_upset_the_scaling():
    problem = street([0, 5, 5], [5, 5])
    problem.penalty[1, 5:7] = 1e-30, 0
    assert 0 <= lower_bound(problem, CONVERGED) <= 1e-30
