"""From any valid plan to a solution of one formulation."""

from typing import Any

import pyomo.environ as pyo

from vssbatch.models.repositioning.checker import check_plan
from vssbatch.models.repositioning.formulations.builder import Builder
from vssbatch.models.repositioning.plan import Plan
from vssbatch.models.solver.formulations import pyomo_lock

MOST_REFITS = 10


def adapt(builder: Builder, start: Plan) -> tuple[Any | None, list[Plan], bool]:
    """A solved model of routes like those of `start`, the plans met that obey the assumptions, and whether a
    solve overran.
    """
    problem, plans, statuses = builder.problem, [], []
    gains = check_plan(problem, start).final_bikes - problem.bikes
    moves = builder.fit(start)
    if not all(envelope.is_exact for envelope in builder.envelopes):
        # The envelope may prefer quantities that are really worse than the start's own.
        model, status = builder.solve_quantities(moves, gains=gains)
        statuses.append(status)
        plans += [] if model is None else [builder.read(model)]
    for _ in range(MOST_REFITS):
        model, status = builder.solve_quantities(moves)
        statuses.append(status)
        if model is None:
            break
        plans.append(builder.read(model))
        before, moves = moves, builder.refit(moves, plans[-1])
        if moves == before:
            break
    return model, plans, "overran" in statuses


@pyomo_lock()
def copy_solution(routes_model: Any, whole_model: Any) -> None:
    for variable in whole_model.component_objects(pyo.Var):
        known = routes_model.component(variable.local_name).extract_values()
        for index, entry in variable.items():
            entry.set_value(known.get(index, 0), skip_validation=True)
