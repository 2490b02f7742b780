"""The genetic algorithm's operators (Nair 2010, section 4.3). A population is [design, site]."""

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.design.annealing import divide
from vssbatch.models.design.attraction import Goal
from vssbatch.models.design.rules import Rules
from vssbatch.models.streams import stream

ELITE, CROSSED = 0.05, 0.8
"""Shares of a generation. Mutation makes the rest."""
WARDS = 8


def first_population(rules: Rules, size: int, seed: int) -> Bools:
    """Section 4.3.2."""
    rng = stream(seed, "design population")
    return np.array([rules.best_for(rng.random(len(rules))) for _ in range(size)], bool)


def fitness(designs: Bools, goal: Goal) -> Floats:
    return np.array([goal.value(built) for built in designs])


def next_population(population: Bools, values: Floats, rules: Rules, seed: int, generation: int) -> Bools:
    """Section 4.3.4. Parents win a tournament of two. Without districts, parts of the city stand in for wards."""
    rng, size = stream(seed, "design generations", generation), len(population)
    ward = rules.district if rules.districts > 1 else divide(rules, WARDS, stream(seed, "design wards"))
    ranked = population[np.argsort(-values, kind="stable")]
    born = list(ranked[: max(round(ELITE * size), 1)])

    def parent() -> Bools:
        return ranked[rng.integers(size, size=2).min()]

    while len(born) < CROSSED * size:
        one, other, is_swapped = parent(), parent(), ward == rng.choice(np.unique(ward))
        born += [_repaired(np.where(is_swapped, a, b), rules, rng) for a, b in ((one, other), (other, one))]
    while len(born) < size:
        born.append(_mutated(parent(), ward, rules, rng))
    return np.array(born[:size])


def _repaired(built: Bools, rules: Rules, rng: np.random.Generator) -> Bools:
    """Drop or add stations at random, until there are as many as there should be."""
    while len(close := np.flatnonzero(built & ~rules.stay & rules.clashes[built].any(axis=0))):
        built[rng.choice(close)] = False
    while (
        built.sum() + np.maximum(rules.lacking(built), 0).sum() > (rules.stations or 0)
        and rules.can_drop(built).any()
    ):
        built[rng.choice(np.flatnonzero(rules.can_drop(built)))] = False
    while built.sum() < (rules.stations or 0) and rules.can_add(built).any():
        built[rng.choice(np.flatnonzero(rules.can_add(built)))] = True
    return rules.nearest(built)


def _mutated(built: Bools, ward: Ints, rules: Rules, rng: np.random.Generator) -> Bools:
    """Move one station within its ward."""
    for old in rng.permutation(np.flatnonzero(built & ~rules.stay)):
        moved = built.copy()
        moved[old] = False
        if len(free := np.flatnonzero(rules.can_add(moved) & ~built & (ward == ward[old]))):
            moved[rng.choice(free)] = True
            return moved
    return built
