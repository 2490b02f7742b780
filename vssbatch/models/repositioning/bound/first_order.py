"""Nearly optimal duals of a large LP, by matrix products alone.

This is the primal-dual hybrid gradient method, with reflection, Halpern's anchor and restarts. Its answers are rough,
but each solve goes on from the last, whatever rows and columns have been added, and any duals prove a bound.
"""

from time import perf_counter

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Floats
from vssbatch.models.solver.answer import Answer
from vssbatch.models.solver.incremental import IncrementalLP
from vssbatch.models.solver.program import Program
from vssbatch.models.solving import Stop

RESTARTS, STEPS = 4, 150
COLUMNS_A_ROW = 2
"""Between restarts only the columns in use and the cheapest others take part."""
PRIMAL_WEIGHT = 0.5


class RoughLP(IncrementalLP):
    """Its answers are not quite feasible, and never claim to be optimal."""

    _values: Floats = np.zeros(0)
    _duals: Floats = np.zeros(0)

    def solve(self, stop: Stop, afresh: bool = False) -> Answer:
        began = perf_counter()
        self._values, self._duals = _approach(self.program, self._values, self._duals, began + stop.seconds)
        objective = float((self.program.cost * self._values).sum())
        return Answer(
            "iteration_limit", self._values, objective, None, perf_counter() - began, row_duals=self._duals
        )


def _approach(program: Program, values: Floats, duals: Floats, deadline: float) -> tuple[Floats, Floats]:
    """Better values and row duals. Columns must be at least 0, and rows equal to, or at least, `row_lower`."""
    values = np.pad(values, (0, len(program.cost) - len(values)))
    duals = np.pad(duals, (0, len(program.row_lower) - len(duals)))
    columns = sparse.csr_array(program.matrix.T)
    least_dual = np.where(np.isinf(program.row_upper), 0.0, -np.inf)
    for _ in range(RESTARTS):
        if perf_counter() >= deadline:
            break
        reduced = np.where(values > 0, -np.inf, program.cost - columns @ duals)
        count = min(max(COLUMNS_A_ROW * len(duals), int(np.count_nonzero(reduced <= 0))), len(values))
        used = np.sort(np.argpartition(reduced, count - 1)[:count])
        values[used], duals = _steps(
            columns[used], program.cost[used], program.row_lower, least_dual, values[used], duals
        )
    return values, duals


def _steps(
    columns: sparse.csr_array, cost: Floats, lower: Floats, least_dual: Floats, values: Floats, duals: Floats
) -> tuple[Floats, Floats]:
    rows, size = sparse.csr_array(columns.T), abs(columns)
    # Steps of one over each column's and each row's total weight are always short enough.
    value_step = 1 / (PRIMAL_WEIGHT * np.maximum(size.sum(axis=1), 1))
    dual_step = PRIMAL_WEIGHT / np.maximum(size.sum(axis=0), 1)
    x, y = values, duals
    for step in range(1, STEPS + 1):
        next_x = np.maximum(x - value_step * (cost - columns @ y), 0)
        mirrored = 2 * next_x - x
        next_y = np.maximum(y + dual_step * (lower - rows @ mirrored), least_dual)
        x = mirrored + (values - mirrored) / (step + 1)
        y = (step * (2 * next_y - y) + duals) / (step + 1)
    return next_x, next_y
