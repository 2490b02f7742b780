"""The calls to highspy. The solver's process imports this, so it needs NumPy and highspy alone."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints

LARGEST_COUNT = 2**31 - 1
# Up to this many columns the feasibility jump heuristic takes longer than the rest of a typical solve.
FEW_COLUMNS = 50

_ENDINGS = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "no_optimum",
    "kTimeLimit": "time_limit",
    "kIterationLimit": "iteration_limit",
    "kSolutionLimit": "iteration_limit",
}


class Arrays(NamedTuple):
    """A `Program`, with its matrix as compressed rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    starts: Ints
    columns: Ints
    coefficients: Floats
    integer: Bools
    offset: float
    maximise: bool


class Request(NamedTuple):
    """One run. `careful` trades speed for tight tolerances and no presolve."""

    arrays: Arrays
    seconds: float
    iterations: int | None
    gap: float
    seed: int
    start: Floats | None
    careful: bool
    interior: bool = False


class Outcome(NamedTuple):
    """What HiGHS claims, not yet checked. The status is an `Ending`, "no_optimum" or "failed"."""

    status: str
    values: Floats | None = None
    bound: float | None = None
    iterations: int = 0
    row_duals: Floats | None = None
    reduced_costs: Floats | None = None
    cause: str | None = None


def accepted(status: Any, what: str) -> None:
    """highspy returns its errors and raises nothing."""
    if status == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS refused {what}")


def configure(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        accepted(highs.setOptionValue(name, value), f"{name} = {value}")


def load(arrays: Arrays, seed: int) -> Any:
    """A silent HiGHS on one thread that holds the program."""
    highs = highspy.Highs()
    configure(highs, output_flag=False, threads=1, random_seed=int(seed) % LARGEST_COUNT)
    sense = highspy.ObjSense.kMaximize if arrays.maximise else highspy.ObjSense.kMinimize
    sizes = len(arrays.cost), len(arrays.row_lower), len(arrays.coefficients)
    bounds = arrays.lower, arrays.upper, arrays.row_lower, arrays.row_upper
    matrix = arrays.starts.astype(np.int32), arrays.columns.astype(np.int32), arrays.coefficients
    form = int(highspy.MatrixFormat.kRowwise), int(sense), arrays.offset
    status = highs.passModel(*sizes, *form, arrays.cost, *bounds, *matrix, arrays.integer.astype(np.int32))
    accepted(status, "the program")
    return highs


def run_lp(highs: Any, seconds: float, iterations: int | None) -> Outcome:
    if highs.getNumCol() == 0:
        return _without_columns(highs.getLp())
    configure(highs, simplex_iteration_limit=_count(iterations), ipm_iteration_limit=_count(iterations))
    outcome = _run(highs, seconds)._replace(iterations=max(0, highs.getInfo().simplex_iteration_count))
    if outcome.status != "optimal":
        return outcome
    solution = highs.getSolution()
    return outcome._replace(
        bound=_lp_bound(highs),
        row_duals=np.array(solution.row_dual),
        reduced_costs=np.array(solution.col_dual),
    )


def _lp_bound(highs: Any) -> float | None:
    """Without crossover the objective is a little worse than the optimum, so the gap to the dual's comes off."""
    info = highs.getInfo()
    objective: float = info.objective_function_value
    if info.basis_validity:
        return objective
    # HiGHS gives the gap relative to 1 + |primal| + |dual|.
    gap: float = info.primal_dual_objective_error * (1 + 2 * abs(objective))
    if not 0 <= gap < math.inf:
        return None
    return objective + gap if highs.getObjectiveSense()[1] == highspy.ObjSense.kMaximize else objective - gap


def run_milp(highs: Any, request: Request, seconds: float, report: Callable[[str, Any], None]) -> Outcome:
    """Search, and report each better "incumbent" and each new "bound" on the way."""
    configure(
        highs,
        mip_rel_gap=float(request.gap),
        mip_max_nodes=_count(request.iterations),
        mip_heuristic_run_feasibility_jump=highs.getNumCol() > FEW_COLUMNS,
    )
    if request.start is not None:
        start = highspy.HighsSolution()
        start.col_value = request.start.tolist()
        accepted(highs.setSolution(start), "the warm start")
    _listen(highs, report)
    outcome = _run(highs, seconds)
    info = highs.getInfo()
    searched = info.valid and outcome.status in ("optimal", "time_limit", "iteration_limit")
    bound = info.mip_dual_bound if searched and math.isfinite(info.mip_dual_bound) else None
    return outcome._replace(bound=bound, iterations=max(0, info.mip_node_count))


def _listen(highs: Any, report: Callable[[str, Any], None]) -> None:
    events = highspy.cb.HighsCallbackType
    last_bound = math.nan

    def on_event(event: int, _message: str, progress: Any, _reply: Any, _data: Any) -> None:
        nonlocal last_bound
        if int(event) == int(events.kCallbackMipImprovingSolution):
            report("incumbent", np.array(progress.mip_solution))
        elif math.isfinite(progress.mip_dual_bound) and progress.mip_dual_bound != last_bound:
            last_bound = progress.mip_dual_bound
            report("bound", last_bound)

    highs.setCallback(on_event, None)
    highs.startCallback(events.kCallbackMipImprovingSolution)
    highs.startCallback(events.kCallbackMipInterrupt)


def _run(highs: Any, seconds: float) -> Outcome:
    # HiGHS holds its limit against the time of all its runs together.
    configure(highs, time_limit=highs.getRunTime() + max(0.0, seconds))
    highs.run()
    status, solution = highs.getModelStatus(), highs.getSolution()
    values = np.array(solution.col_value) if solution.value_valid else None
    if status.name in _ENDINGS:
        return Outcome(_ENDINGS[status.name], values)
    return Outcome(
        "failed", values, cause=f"HiGHS ended with the status {highs.modelStatusToString(status)!r}"
    )


def _without_columns(lp: Any) -> Outcome:
    """HiGHS calls such a program empty, and looks at neither its rows nor its offset."""
    if max(lp.row_lower_, default=0) > 1e-7 or min(lp.row_upper_, default=0) < -1e-7:
        return Outcome("infeasible")
    return Outcome("optimal", np.zeros(0), lp.offset_, 0, np.zeros(lp.num_row_), np.zeros(0))


def _count(limit: int | None) -> int:
    return LARGEST_COUNT if limit is None else min(int(limit), LARGEST_COUNT)
