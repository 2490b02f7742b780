"""Exact answers to tiny repositioning problems, by trying everything."""

import itertools
import math

import numpy as np


def best_objective(problem, most_stops):
    """The optimum over routes with at most `most_stops` between home and home, repeat visits included.

    All trucks together take at most a node's first bikes, and fill at most its first free docks.
    """
    return _best_together(problem, [_tours(problem, truck, most_stops) for truck in problem.trucks])


def best_on_routes(problem, routes):
    """The optimum over the quantities, where each truck's nodes are given."""
    return _best_together(problem, [[tuple(nodes)] for nodes in routes])


def _tours(problem, truck, most_stops):
    yield (truck.home, truck.home)
    for stops in range(1, most_stops + 1):
        for between in itertools.product(range(problem.size), repeat=stops):
            nodes = (truck.home, *between, truck.home)
            if all(a != b for a, b in itertools.pairwise(nodes)):
                yield nodes


def _best_together(problem, tours_by_truck):
    nothing = (0,) * problem.size
    driving_s = {(nothing, nothing): 0.0}
    for truck, tours in zip(problem.trucks, tours_by_truck, strict=True):
        own = _least_driving_s(problem, truck, tours)
        before, driving_s = driving_s, {}
        for (one, one_s), (other, other_s) in itertools.product(before.items(), own.items()):
            taken, given = np.add(one, other)
            if np.all(taken <= problem.bikes) and np.all(given <= _free_docks(problem)):
                effect = (tuple(taken), tuple(given))
                driving_s[effect] = min(driving_s.get(effect, math.inf), one_s + other_s)
    return min(
        problem.penalty_at(problem.bikes - taken + given).sum() + problem.travel_cost_per_s * seconds
        for (taken, given), seconds in driving_s.items()
    )


def _least_driving_s(problem, truck, tours):
    """For each (taken, given) by node that one truck can bring about."""
    least = {}
    for nodes in tours:
        driving_s = sum(problem.drive_s[leg] for leg in itertools.pairwise(nodes))
        moving_s = driving_s + problem.stop_s * (len(nodes) - 2)
        for effect in _effects(problem, truck, nodes, moving_s) if _fits(problem, truck, moving_s) else ():
            least[effect] = min(least.get(effect, math.inf), driving_s)
    return least


def _fits(problem, truck, work_s):
    """A break can always begin in time, at the first stop if at no other."""
    rest_s = truck.break_s if work_s > truck.break_after_s else 0
    return work_s + rest_s <= (problem.shift_s if truck.shift_s is None else truck.shift_s)


def _effects(problem, truck, nodes, moving_s):
    bikes, docks = problem.bikes.tolist(), _free_docks(problem).tolist()
    states = {((0,) * problem.size,) * 2}
    for node in nodes:
        for taken, given in list(states):
            load = truck.start_load + sum(taken) - sum(given)
            for count in range(1, min(truck.capacity - load, bikes[node] - taken[node]) + 1):
                if _fits(
                    problem, truck, moving_s + (sum(taken) + count) * (problem.load_s + problem.unload_s)
                ):
                    states.add((_plus(taken, node, count), given))
            for count in range(1, min(load, docks[node] - given[node]) + 1):
                states.add((taken, _plus(given, node, count)))
    return [
        (taken, given)
        for taken, given in states
        if truck.start_load + sum(taken) == sum(given)
        and _fits(problem, truck, moving_s + problem.load_s * sum(taken) + problem.unload_s * sum(given))
    ]


def _plus(counts, node, count):
    return (*counts[:node], counts[node] + count, *counts[node + 1 :])


def _free_docks(problem):
    return np.maximum(problem.capacity - problem.bikes, 0)
