"""Differential evolution over the parameters of Table 4 (Regue 2015, section 2.3.2.3)."""

from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np

from vssbatch.models.arrays import Floats
from vssbatch.models.forecast.learners import Recipe

LOW, HIGH = (
    Recipe(1, False, False, 0, False, False, 0.02, 1, 5),
    Recipe(10, True, True, 8, True, True, 0.2, 11, 200),
)
PULLS, CROSSOVER, MUTATION = (0.4, 0.6), 0.8, 0.1
SETTLED = 1e-6


def calibrate(
    rmse: Callable[[list[Recipe]], Sequence[float]], chains: int, generations: int, rng: np.random.Generator
) -> tuple[Recipe, float]:
    """`rmse` judges a generation at once. One chain starts at the default, so that nothing worse is returned."""
    low, high, usual = (np.array(astuple(each), float) for each in (LOW, HIGH, Recipe()))
    strata = rng.permuted(np.tile(np.arange(chains), (len(low), 1)), axis=1).T
    points = (strata + rng.random(strata.shape)) / chains
    points[0] = (usual - low) / (high - low)

    def recipes(unit: Floats) -> list[Recipe]:
        kinds = [type(value) for value in astuple(LOW)]
        values = (low + unit * (high - low)).tolist()
        return [
            Recipe(
                *(
                    kind(round(value, 4 if kind is float else 0))
                    for kind, value in zip(kinds, row, strict=True)
                )
            )
            for row in values
        ]

    fitness = np.array(rmse(recipes(points)))
    for _ in range(generations):
        if points.std(axis=0).max() < SETTLED or fitness.max() <= fitness.min() + SETTLED:
            break
        others = np.array([rng.choice(chains, 2, replace=False) for _ in range(chains)]).T
        tried = points + sum(
            pull * (points[other] - points) for pull, other in zip(PULLS, others, strict=True)
        )
        tried = np.where(rng.random(points.shape) > CROSSOVER, points, tried)
        tried = np.clip(np.where(rng.random(points.shape) < MUTATION, rng.random(points.shape), tried), 0, 1)
        found = np.array(rmse(recipes(tried)))
        points, fitness = np.where((found < fitness)[:, None], tried, points), np.minimum(found, fitness)
    return recipes(points)[fitness.argmin()], float(fitness.min())
