from dataclasses import replace

import numpy as np

from vssbatch.models.chain import StationRates
from vssbatch.models.repositioning import Repositioning, Truck, check_plan
from vssbatch.models.repositioning.rule import OPTIONS, Rule, routes_by_rule, tune_rule


def test_every_setting_gives_routes_that_pass_the_checker():
    moved = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        size = rng.integers(2, 12)
        docks = rng.integers(0, 20, size)
        problem = Repositioning(
            rng.integers(0, docks + 3),
            docks,
            np.zeros((size, 1)),
            rng.uniform(0, 900, (size, size)),
            tuple(Truck(rng.integers(1, 20), rng.integers(size)) for _ in range(rng.integers(4))),
            *rng.uniform(0, [9000, 90, 90, 0.01, 200]),
        )
        rates = StationRates(np.arange(4.0), *rng.uniform(0, 4, (2, size - 1, 3)))
        rule = Rule(**{name: rng.choice(values) for name, values in OPTIONS.items()})
        moved += np.abs(
            check_plan(problem, routes_by_rule(problem, rates, rule)).final_bikes - problem.bikes
        ).sum()
    assert moved > 1000


def test_it_fills_the_station_that_tomorrow_drains():
    problem = Repositioning(
        [5, 5, 0], [10, 10, 99], np.zeros((3, 1)), np.full((3, 3), 60), (Truck(9, 2),), 3600, 30, 30, 0
    )
    rates = StationRates(np.arange(2.0), [[6], [0]], [[0], [6]])
    for lean, expected in ((1, [8, 2, 0]), (0, [5, 5, 0])):
        assert (
            check_plan(problem, routes_by_rule(problem, rates, Rule(lean))).final_bikes.tolist() == expected
        )


def test_tuning_finds_the_best_of_settings_that_do_not_interact():
    best = replace(Rule(), **{name: values[-1] for name, values in OPTIONS.items()})
    assert (
        tune_rule(lambda rule: sum(abs(getattr(rule, name) - getattr(best, name)) for name in OPTIONS))
        == best
    )
