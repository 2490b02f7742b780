"""P1 to P3 as the thesis states them. They define the answers that the quicker methods are tested against."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.dispatch.diversion import Diversion, allowed_pairs
from vssbatch.models.dispatch.needs import Limits
from vssbatch.models.dispatch.routing import Tour
from vssbatch.models.solver.formulations import pyomo_lock


@pyomo_lock()
def needs_model(limits: Limits, station: int) -> Any:
    """P1."""
    least, most, most_taken, most_brought = (each[:, station].tolist() for each in limits)
    model, horizons = pyo.ConcreteModel(), range(len(least))
    model.taken = pyo.Var(horizons, domain=pyo.NonNegativeIntegers, bounds=lambda _, t: (0, most_taken[t]))
    model.brought = pyo.Var(
        horizons, domain=pyo.NonNegativeIntegers, bounds=lambda _, t: (0, most_brought[t])
    )
    model.net = pyo.Expression(
        horizons, rule=lambda m, t: sum(m.brought[k] - m.taken[k] for k in range(t + 1))
    )
    model.enough_bikes = pyo.Constraint(horizons, rule=lambda m, t: m.net[t] >= least[t])
    model.enough_docks = pyo.Constraint(horizons, rule=lambda m, t: m.net[t] <= most[t])
    model.cost = pyo.Objective(
        expr=sum((len(least) - t) * (model.brought[t] + model.taken[t]) for t in horizons)
    )
    return model


@pyomo_lock()
def routing_model(tour: Tour) -> Any:
    """P2. Arcs to the start and loops do not exist (eqs. 2.3 and 2.7)."""
    nodes, steps = range(len(tour.station)), range(tour.max_stops)
    arcs = [(i, j, k) for i in nodes for j in nodes[1:] for k in steps if i != j and (i == 0) == (k == 0)]
    model = pyo.ConcreteModel()
    model.drives = pyo.Var(arcs, domain=pyo.Binary)
    model.leaves = pyo.Var(nodes[1:], steps, domain=pyo.Integers)
    model.on_board = pyo.Var(steps, bounds=(0, tour.capacity))
    model.enters = pyo.Expression(
        nodes[1:], steps, rule=lambda m, j, k: sum(m.drives[i, j, k] for i in nodes if (i, j, k) in m.drives)
    )
    time_s = sum(float(tour.drive_s[i, j] + tour.stop_s) * model.drives[i, j, k] for i, j, k in arcs)
    model.is_quick_enough = pyo.Constraint(expr=time_s <= tour.max_route_s)
    model.sets_out = pyo.Constraint(expr=sum(model.enters[j, 0] for j in nodes[1:]) == 1)
    model.visits_once = pyo.Constraint(nodes[1:], rule=lambda m, j: sum(m.enters[j, k] for k in steps) <= 1)

    @model.Constraint(nodes[1:], steps)
    def goes_on_from_there(m: Any, j: int, k: int) -> Any:
        """Eqs. 2.4 and 2.5; from a buffer it must (eqs. 2.11 and 2.12)."""
        return (
            0,
            m.enters[j, k] - sum(m.drives[j, i, k + 1] for i in nodes if (j, i, k + 1) in m.drives),
            int(not tour.is_buffer[j]),
        )

    @model.Constraint(steps)
    def load_adds_up(m: Any, k: int) -> Any:
        """Eq. 2.8."""
        return m.on_board[k] == (m.on_board[k - 1] if k else tour.load) - sum(
            m.leaves[j, k] for j in nodes[1:]
        )

    model.leaves_enough = pyo.Constraint(
        nodes[1:], steps, rule=lambda m, j, k: m.leaves[j, k] >= int(tour.least[j]) * m.enters[j, k]
    )
    model.leaves_no_more = pyo.Constraint(
        nodes[1:], steps, rule=lambda m, j, k: m.leaves[j, k] <= int(tour.most[j]) * m.enters[j, k]
    )
    gain = tour.worth - tour.buffer_cost_per_s * tour.drive_s * np.add.outer(
        1.0 * tour.is_buffer, tour.is_buffer
    )
    model.utility = pyo.Objective(
        expr=sum(float(gain[i, j]) * model.drives[i, j, k] for i, j, k in arcs), sense=pyo.maximize
    )
    return model


@pyomo_lock()
def diversion_model(problem: Diversion) -> Any:
    """P3. A need is met wholly or not at all (eqs. 3.10 to 3.12)."""
    stations, need, is_allowed = range(len(problem.need)), problem.need.tolist(), allowed_pairs(problem)
    model = pyo.ConcreteModel()
    model.riders = pyo.Var(
        stations,
        stations,
        domain=pyo.NonNegativeIntegers,
        bounds=lambda _, i, j: (0, None if is_allowed[i, j] else 0),
    )
    model.unmet = pyo.Var(stations, domain=pyo.Binary)
    model.sent = pyo.Expression(stations, rule=lambda m, j: sum(m.riders[j, i] for i in stations))
    model.few_enough = pyo.Constraint(stations, rule=lambda m, j: m.sent[j] <= int(problem.arriving[j]))

    @model.Constraint(stations)
    def balance(m: Any, j: int) -> Any:
        """Eqs. 3.1 and 3.2, or at a buffer 3.4 and 3.5."""
        gained = sum(m.riders[i, j] for i in stations) - m.sent[j]
        return (
            gained == need[j] * (1 - m.unmet[j])
            if need[j]
            else (-int(problem.spare[j]), gained, int(problem.room[j]))
        )

    model.left = pyo.Objective(expr=sum(abs(need[j]) * model.unmet[j] for j in stations))
    return model
