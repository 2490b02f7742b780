"""A design within the budget, for when the exact model has found none in its time."""

import numpy as np

from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.design.assignment import Study
from vssbatch.models.design.costs import Costs
from vssbatch.models.design.greedy import build_greedily
from vssbatch.models.design.rules import Rules


def rough_design(study: Study, rules: Rules, costs: Costs) -> tuple[Bools, Ints, Ints]:
    """The sites, their docks and their vehicles. Without a number of stations, the busiest sites are added in turn."""
    if rules.stations:
        tried = [build_greedily(study, rules, 0, True)]
    else:
        tried, rides = [rules.nearest(rules.stay)], study.assign(np.ones(len(rules), bool)).rides
        for site in np.argsort(-rides.sum(axis=0) - rides.sum(axis=1), kind="stable"):
            is_affordable = costs.budget is None or costs.station * (tried[-1].sum() + 1) <= costs.budget
            if is_affordable and rules.can_add(tried[-1])[site]:
                tried.append(tried[-1] | (np.arange(len(rules)) == site))
    sized = [(built, *_sized(study, built, costs)) for built in tried]
    return max(sized, key=lambda each: study.value(each[0]) * each[3])[:3]


def _sized(study: Study, built: Bools, costs: Costs) -> tuple[Ints, Ints, float]:
    """The docks and vehicles that its riders would use, cut down alike to what is allowed; and the share left."""
    rides = study.assign(built).rides
    wanted = np.ceil([rides.sum(axis=1), rides.sum(axis=0) / costs.returns_per_dock])
    allowed = wanted * np.minimum(costs.max_docks / np.maximum(wanted.sum(axis=0), 1), 1)
    if costs.budget is not None and (price := costs.of(0, allowed.sum(), allowed[0].sum())):
        allowed *= np.clip((costs.budget - costs.station * built.sum()) / price, 0, 1)
    vehicles, free = allowed.astype(np.int64)
    return vehicles + free, vehicles, float((vehicles + free).sum() / max(wanted.sum(), 1))
