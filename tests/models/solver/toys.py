"""Synthetic programs, and their optima by other means."""

import itertools

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solver.program import Program
from vssbatch.models.solving import Stop

AMPLE = Stop(60)


def tiny_milp(seed):
    """Four integers from -1 to 2, in either sense. Some are infeasible."""
    random = np.random.default_rng(seed)
    sides = random.integers(-6, 6, 3)
    cost, matrix = random.integers(-9, 10, 4), random.integers(-4, 5, (3, 4))
    return Program(cost, matrix, sides, sides + random.integers(0, 4, 3), -1.5, 2.5, True, 7, seed % 2 == 1)


def brute_force(program):
    points = np.array(list(itertools.product(range(-1, 3), repeat=4)))
    activity = points @ program.matrix.toarray().T
    feasible = ((activity >= program.row_lower) & (activity <= program.row_upper)).all(axis=1)
    return (max if program.maximise else min)(points[feasible] @ program.cost + program.offset, default=None)


def knapsacks(items, rows):
    """Profits that follow the weights, which makes the search long."""
    random = np.random.default_rng(0)
    weights = random.integers(1, 100, (rows, items))
    profit = weights.sum(axis=0) + random.integers(0, 50, items)
    return Program(
        profit, weights, row_upper=weights.sum(axis=1) // 2, upper=1, integer=True, offset=1000, maximise=True
    )


def loads(seed):
    """Profits and weights of eight loads, and what the truck takes."""
    profit, weight = np.random.default_rng(seed).integers(1, 30, (2, 8)).tolist()
    return profit, weight, sum(weight) // 2


def best_load(seed):
    profit, weight, capacity = loads(seed)
    choices = np.array(list(itertools.product((0, 1), repeat=8)))
    return (choices @ profit)[choices @ weight <= capacity].max()


@pyomo_lock()
def truck(seed):
    profit, weight, capacity = loads(seed)
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(8), domain=pyo.Binary, initialize=0)
    model.fits = pyo.Constraint(expr=sum(weight[i] * model.take[i] for i in range(8)) <= capacity)
    model.profit = pyo.Objective(expr=sum(profit[i] * model.take[i] for i in range(8)), sense=pyo.maximize)
    return model


def load_truck(seed, stop=AMPLE, **options):
    model = truck(seed)
    answer = solve_model(model, stop, **options)
    with pyomo_lock():
        return answer.status, pyo.value(model.profit)
