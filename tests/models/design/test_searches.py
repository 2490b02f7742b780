from itertools import combinations

import numpy as np
import pytest

from tests.models.design.towns import Town
from vssbatch.engine.tasks.dask_work import LocalWork
from vssbatch.models.design import genetic
from vssbatch.steps.design.methods import search
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.kit.job import Job


def searched(town, rules, **keys):
    settings = DesignSettings(candidates="-", zones="-", demand="-", **keys)
    return search(Job("base", 1, LocalWork(), str), settings, town.study(settings.objective), rules)


@pytest.mark.parametrize("objective", ["rides", "time"])
@pytest.mark.parametrize("seed", range(3))
def test_searches_reach_the_enumerated_optimum(seed, objective):
    town = Town(seed, sites=12, zones=7, pairs=25)
    study, rules = town.study(objective), town.rules(5, least=1, spacing_m=600, stay=[4])
    designs = [np.isin(np.arange(12), chosen) for chosen in combinations(range(12), 5)]
    best = max(study.value(built) for built in designs if not rules.faults(built))
    for method in ("auto", "genetic"):
        solved, _ = searched(
            town, rules, method=method, objective=objective, population=40, stall_generations=15
        )
        assert study.value(solved.solution.built) == pytest.approx(best) == -solved.objective, method
    assert 0 < -searched(town, rules, method="greedy", objective=objective)[0].objective <= best + 1e-9


def test_every_generation_is_feasible_and_keeps_its_best():
    town = Town(5, sites=40, zones=15, pairs=60)
    study, rules = town.study(), town.rules(11, least=4, spacing_m=700, stay=[0, 1])
    population, best = genetic.first_population(rules, 20, 1), []
    for generation in range(12):
        for built in population:
            apart_m = rules.apart_m[np.ix_(built & ~rules.stay, built)]
            assert built.sum() == 11 and built[:2].all() and apart_m[apart_m > 0].min() >= 700
            assert min(built[1::3].sum(), built[2::3].sum()) >= 4
        best.append((values := genetic.fitness(population, study)).max())
        population = genetic.next_population(population, values, rules, 1, generation)
    assert best == sorted(best) and best[-1] > best[0]


def test_a_city_searched_in_parts_is_repeatable_and_beats_its_start():
    town = Town(1, sites=220, zones=25, pairs=80)
    runs = [
        searched(town, town.rules(12, least=3, spacing_m=400), iteration_limit=4000, objective="time")
        for _ in range(2)
    ]
    (solved, progress), (again, _) = runs
    assert solved.status == "iteration_limit" and np.array_equal(solved.solution.built, again.solution.built)
    assert progress[-1][2] > progress[0][2]


def test_the_checker_names_each_fault():
    rules = Town(0).rules(3, least=2, spacing_m=1e5, stay=[5])
    with pytest.raises(ValueError, match=r"wrong number.*too few.*had to stay.*too close"):
        rules.check(np.arange(6) < 2)
