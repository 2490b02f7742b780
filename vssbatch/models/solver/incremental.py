"""An LP that is changed and solved again from its last basis, in this process."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.solver.answer import Answer
from vssbatch.models.solver.findings import Findings
from vssbatch.models.solver.highs import Outcome, accepted, configure, load, run_lp
from vssbatch.models.solver.program import Program, vector
from vssbatch.models.solving import Stop

CHOOSE_PRIMAL_OR_DUAL = 0


class IncrementalLP:
    """For row and column generation. It belongs to one thread, and nothing kills it if HiGHS overruns.

    `program` is the LP as it stands. A change that is refused changes nothing.
    """

    def __init__(self, program: Program, seed: int = 0) -> None:
        require(not program.integer.any(), "an incremental LP cannot have integer columns")
        self.program = program
        self._highs = load(program.arrays(), seed)

    def add_rows(self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        """Append rows, given as a matrix over all present columns. Returns their positions."""
        old, rows = self.program, sparse.csr_array(matrix, dtype=float)
        require(
            rows.shape[1:] == old.cost.shape, f"new rows need {len(old.cost)} columns, not shape {rows.shape}"
        )
        new = Program(old.cost, rows, lower, upper)
        count = len(new.row_lower)
        accepted(self._highs.addRows(count, new.row_lower, new.row_upper, *_entries(new.matrix)), "the rows")
        self.program = replace(
            old,
            matrix=sparse.vstack([old.matrix, new.matrix], format="csr"),
            row_lower=np.append(old.row_lower, new.row_lower),
            row_upper=np.append(old.row_upper, new.row_upper),
        )
        return len(old.row_lower) + np.arange(count)

    def add_columns(
        self, cost: ArrayLike, matrix: Any, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf
    ) -> Ints:
        """Append columns, given as a matrix over all present rows. Returns their positions."""
        old, new = self.program, Program(cost, matrix, lower=lower, upper=upper)
        rows, count = new.matrix.shape
        require(rows == len(old.row_lower), f"new columns need {len(old.row_lower)} rows, not {rows}")
        entries = _entries(new.matrix.tocsc())
        accepted(self._highs.addCols(count, new.cost, new.lower, new.upper, *entries), "the columns")
        self.program = replace(
            old,
            matrix=sparse.hstack([old.matrix, new.matrix], format="csr"),
            cost=np.append(old.cost, new.cost),
            lower=np.append(old.lower, new.lower),
            upper=np.append(old.upper, new.upper),
            integer=np.append(old.integer, new.integer),
        )
        return len(old.cost) + np.arange(count)

    def change_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        at = self._change(columns, cost=cost)
        accepted(self._highs.changeColsCost(len(at), at, self.program.cost[at]), "the costs")

    def change_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = self._change(columns, lower=lower, upper=upper)
        bounds = self.program.lower[at], self.program.upper[at]
        accepted(self._highs.changeColsBounds(len(at), at, *bounds), "the bounds")

    def change_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        for row in self._change(rows, row_lower=lower, row_upper=upper).tolist():
            bounds = self.program.row_lower[row], self.program.row_upper[row]
            accepted(self._highs.changeRowBounds(row, *bounds), "the bounds")

    def solve(self, stop: Stop, afresh: bool = False) -> Answer:
        """Solve from the last basis, or `afresh` by the interior-point method. The limits hold for this call alone."""
        configure(self._highs, solver="ipm" if afresh else "simplex")
        findings = Findings(self.program)
        outcome = findings.judge(run_lp(self._highs, stop.seconds, stop.iterations))
        if outcome.status in ("failed", "no_optimum"):
            # A basis that has been through many changes can be numerically bad.
            self._highs.clearSolver()
            outcome = findings.judge(run_lp(self._highs, stop.seconds - findings.seconds, stop.iterations))
        if outcome.status == "no_optimum":
            outcome = Outcome("failed", cause="HiGHS cannot tell whether it is infeasible or unbounded")
        # New columns leave the basis feasible for the primal simplex method, new rows for the dual.
        configure(self._highs, simplex_strategy=CHOOSE_PRIMAL_OR_DUAL)
        return findings.answer(outcome)

    def _change(self, positions: ArrayLike, **changes: ArrayLike) -> Ints:
        """Change entries of the program's vectors, and return the positions as HiGHS wants them."""
        given = np.atleast_1d(positions)
        require(given.size == 0 or given.dtype.kind in "iu", "positions must be integers")
        at = np.unique(given).astype(np.int32)
        require(len(at) == given.size, "a position is given twice")
        vectors: dict[str, Any] = {}
        for name, values in changes.items():
            changed: Floats = getattr(self.program, name).copy()
            require(
                ((given >= 0) & (given < len(changed))).all(),
                f"{name} has only {len(changed)} positions, from 0",
            )
            changed[given.astype(int)] = vector(name, values, len(at))
            vectors[name] = changed
        self.program = replace(self.program, **vectors)
        return at


def _entries(compressed: Any) -> tuple[int, Ints, Ints, Floats]:
    starts, positions = compressed.indptr[:-1].astype(np.int32), compressed.indices.astype(np.int32)
    return compressed.nnz, starts, positions, compressed.data
