from itertools import product

import numpy as np
import pytest

from tests.models.design.towns import Town
from vssbatch.models.design.costs import Costs
from vssbatch.models.design.exact import Design, check_design, design_exactly
from vssbatch.models.solving import Stop
from vssbatch.steps.design.methods import all_choices

COSTS = Costs(budget=9, station=1, dock=1, vehicle=1, max_docks=2)


def every_design(sites):
    sizes = [(docks, vehicles) for docks in range(3) for vehicles in range(docks + 1)]
    for each in product(sizes, repeat=sites):
        docks, vehicles = np.array(each).T
        if COSTS.of(docks > 0, docks, vehicles).sum() <= COSTS.budget:
            yield vehicles, docks - vehicles


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_exact_equals_enumeration_where_the_printed_signs_do_not(seed):
    town = Town(seed, stops=4, sites=3, zones=3, pairs=4)
    respond, designs = town.riders_lp(), list(every_design(3))
    seconds, rides = np.array([respond(*design) for design in designs]).T
    for objective, best in (("rides", rides.max()), ("time", np.ptp(seconds) / 3600)):
        study = town.study(objective)
        solved = design_exactly(study, all_choices(study), town.rules(), COSTS, Stop(60))
        assert (solved.status, -solved.objective) == ("optimal", pytest.approx(best, rel=1e-3, abs=1e-6))
    assert 0 < rides.max() < max(respond(*design, dictated=True)[1] for design in designs) - 0.01


@pytest.mark.parametrize("seed", range(4))
def test_with_plenty_of_docks_exact_equals_the_best_set_of_sites(seed):
    town = Town(seed, pairs=5)
    study, rules = town.study(), town.rules(3, least=1)
    designs = [built for built in map(np.array, product([False, True], repeat=6)) if not rules.faults(built)]
    solved = design_exactly(study, all_choices(study), rules, Costs(None, 1, 1, 1, 40), Stop(60))
    assert -solved.objective == pytest.approx(max(map(study.value, designs)), rel=1e-3)


def test_the_checker_refuses_flows_that_riders_would_not_choose():
    town = Town(0)
    study, built = town.study(), np.ones(6, bool)
    design = Design(built, study.assign(~built), np.full(6, 20), np.full(6, 10))
    with pytest.raises(ValueError, match="would not travel"):
        check_design(study, all_choices(study), town.rules(), Costs(None, 1, 1, 1, 40), design)


@pytest.mark.parametrize(("stations", "budget"), [(3, None), (3, 30), (None, 30), (None, 12)])
def test_with_no_time_a_checked_design_is_still_given(stations, budget):
    town, costs = Town(1, pairs=5), Costs(budget, 1, 1, 1, 40)
    study, rules = town.study(), town.rules(stations)
    rough, best = (design_exactly(study, all_choices(study), rules, costs, Stop(s)) for s in (0, 60))
    check_design(study, all_choices(study), rules, costs, rough.solution)
    assert rough.status == "time_limit"
    assert -best.objective + 1e-3 >= -rough.objective >= -0.3 * best.objective
