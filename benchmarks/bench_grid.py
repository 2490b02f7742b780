"""The heuristic for 10 s against the cold arc-indexed MILP for 2 minutes, on the grid of Raviv et al. (2013).

The stations are those of Washington nearest to the depot, not the paper's own, so its gap is only a landmark.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from statistics import fmean
from typing import NamedTuple

from benchmarks.harness import Figure
from benchmarks.routing_instances import washington
from vssbatch.models.repositioning import Repositioning, check_plan, plan_routes, warm_up
from vssbatch.models.repositioning.bound import lower_bound
from vssbatch.models.repositioning.formulations import Formulation, solve_formulation
from vssbatch.models.solving import Stop

# The mean of the two-phase arc-indexed method, in up to two hours.
PAPER_GAP_PERCENT = 2.27
ALPHAS = {"0": 0.0, "1/900": 1 / 900, "1/300": 1 / 300}
# Every size, fleet and shift. The alphas take turns, so that each meets every size, fleet and shift too.
CASES = [
    (*case, list(ALPHAS)[index % len(ALPHAS)])
    for index, case in enumerate(product((30, 60, 104), (1, 2), (9_000, 18_000)))
]
ROUNDING = 1e-6


class Limits(NamedTuple):
    heuristic_s: float
    milp_s: float
    bound_s: float


LIMITS = Limits(heuristic_s=10, milp_s=120, bound_s=10)


class Outcome(NamedTuple):
    """Both objectives are the checker's."""

    heuristic: float
    bound: float
    milp: float
    milp_bound: float


def solve_case(problem: Repositioning, limits: Limits) -> Outcome:
    warm_up()
    found = plan_routes(problem, Stop(limits.heuristic_s), 1)
    exact = solve_formulation(problem, Formulation("arc-indexed"), Stop(limits.milp_s), 1, start=None)
    heuristic, milp = (check_plan(problem, solved.solution).objective for solved in (found, exact))
    bound = lower_bound(problem, Stop(limits.bound_s))
    if bound > min(heuristic, milp) + ROUNDING:
        raise RuntimeError(f"The bound {bound} is above a valid plan's {min(heuristic, milp)}")
    # No penalty is negative, so zero stands for a bound that the MILP did not reach.
    return Outcome(heuristic, bound, milp, exact.bound or 0.0)


def gap_percent(objective: float, bound: float) -> float:
    return 100 * max(objective - bound, 0.0) / objective


def figures(limits: Limits = LIMITS, cases: list[tuple[int, int, int, str]] = CASES) -> Iterator[Figure]:
    problems = [
        washington(stations, trucks, shift_s, ALPHAS[alpha]) for stations, trucks, shift_s, alpha in cases
    ]
    wins, gaps, milp_gaps = 0, [], []
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        for case, outcome in zip(cases, pool.map(partial(solve_case, limits=limits), problems), strict=True):
            name = "{} stations, fleet of {}, {:,} s, alpha {}".format(*case)
            wins += outcome.heuristic <= outcome.milp + ROUNDING
            gaps.append(gap_percent(outcome.heuristic, outcome.bound))
            milp_gaps.append(gap_percent(outcome.milp, outcome.milp_bound))
            yield Figure(name, outcome.heuristic, "shortages", "MILP", outcome.milp)
            yield Figure("  certified gap", gaps[-1], "%", "the MILP's own", milp_gaps[-1])
    yield Figure("No worse than the MILP", wins, "cases", "of", len(cases))
    yield Figure("Mean certified gap", fmean(gaps), "%", "the paper's mean", PAPER_GAP_PERCENT)
    yield Figure("Mean gap of the MILP", fmean(milp_gaps), "%", "the paper's mean", PAPER_GAP_PERCENT)
