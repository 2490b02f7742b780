"""Small repositioning problems: named ones that can be worked by hand, and random ones."""

import numpy as np

from vssbatch.models.repositioning import Plan, Repositioning, Route, Truck


def street(bikes, targets, *, docks=10, trucks=(10,), **changes):
    """Nodes 100 s apart on a line. Node 0 is the depot; a station costs 1 for each bike off its target."""
    places = np.arange(len(bikes))
    penalty = np.abs(np.arange(docks + 1.0) - np.array([0, *targets])[:, None])
    penalty[0] = 0
    fields = {
        "bikes": np.array(bikes),
        "capacity": np.array([1000] + [docks] * len(targets)),
        "penalty": penalty,
        "drive_s": 100.0 * np.abs(places - places[:, None]),
        "trucks": tuple(Truck(capacity, 0) for capacity in trucks),
        "shift_s": 10_000,
        "load_s": 10,
        "unload_s": 20,
        "travel_cost_per_s": 0.001,
    }
    return Repositioning(**fields | changes)


def plan_of(*routes):
    """Each route is a list of (node, change), or of (node, change, wait_s)."""
    return Plan(tuple(Route(*map(np.array, zip(*stops, strict=True))) for stops in routes))


def random_problem(seed, nodes, trucks, docks=4):
    """With everything awkward: bumpy penalties, shortcuts, overfull stations, homes that are stations."""
    rng = np.random.default_rng(seed)
    capacity = rng.integers(docks // 2, docks + 1, nodes)
    penalty = rng.uniform(0, 10, (nodes, docks + 1))
    if rng.random() < 0.5:
        penalty = (
            rng.uniform(0.2, 2, (nodes, 1)) * (np.arange(docks + 1) - rng.uniform(0, capacity)[:, None]) ** 2
        )
    bikes = rng.integers(0, capacity + 2)
    if rng.random() < 0.6:
        penalty[0], capacity[0] = 0, 10**9
    return Repositioning(
        bikes=bikes,
        capacity=capacity,
        penalty=penalty,
        drive_s=rng.uniform(10, 100, (nodes, nodes)) * (rng.random((nodes, nodes)) > 0.05),
        trucks=tuple(Truck(rng.integers(1, docks + 1), rng.integers(min(nodes, 2))) for _ in range(trucks)),
        shift_s=rng.uniform(20, 120) * nodes,
        load_s=rng.choice([0, 10]),
        unload_s=rng.choice([0, 15]),
        travel_cost_per_s=rng.choice([0, 0.002, 0.02]),
        stop_s=rng.choice([0, 12]),
    )
