"""Problems and helpers that the tests of the MILPs share."""

from dataclasses import replace

import numpy as np
import pytest

from tests.models.repositioning.toys import random_problem, street
from vssbatch.models.repositioning import Truck, check_plan
from vssbatch.models.repositioning.formulations import Formulation, solve_formulation
from vssbatch.models.solving import Stop

METHODS = ("arc-indexed", "time-indexed", "sequence-indexed")
AMPLE = Stop(120)


def solve(problem, formulation, stop=AMPLE, start=None):
    solved = solve_formulation(problem, formulation, stop, 0, start)
    assert check_plan(problem, solved.solution).objective == solved.objective
    assert solved.bound is None or solved.bound <= solved.objective
    if solved.status == "optimal":
        assert solved.bound == pytest.approx(solved.objective, abs=1e-4)
    return solved


def convex_problem(seed, nodes, trucks, docks=2):
    """As awkward as `random_problem`, but with convex penalties that are worth a drive."""
    problem = random_problem(seed, nodes, trucks, docks)
    rng = np.random.default_rng([seed, 1])
    targets = np.where(problem.bikes > problem.capacity / 2, 0, docks) + rng.uniform(-1, 1, nodes)
    penalty = rng.uniform(1, 4, (nodes, 1)) * (np.arange(docks + 2) - targets[:, None]) ** 2
    penalty[problem.capacity > docks] = 0
    return replace(problem, penalty=penalty)


def tiny(seed, method):
    """A problem and a formulation that can be enumerated. Odd seeds have two trucks."""
    trucks = 1 + seed % 2
    problem = convex_problem(seed, 4 if method == "arc-indexed" else 3, trucks)
    return problem, Formulation(method, period_s=problem.shift_s / (5.6 - trucks * 0.9), max_stops=3)


def relay(**changes):
    """The bikes at node 0 are wanted at node 2. Each truck has time to go only half way, to node 1."""
    problem = street([2, 0, 0], [0, 2], docks=2)
    penalty = problem.penalty * [[0], [0], [1]]
    drive_s = np.array([[0, 100, 1000], [100, 0, 100], [1000, 100, 0]])
    fields = {
        "penalty": penalty,
        "drive_s": drive_s,
        "trucks": (Truck(2, 0), Truck(2, 2)),
        "shift_s": 395,
    }
    return replace(problem, **fields | changes)
