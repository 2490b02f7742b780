"""PR-LB (Kaspi et al. 2014, eqs. 1 to 10, relaxed as there) by row and column generation."""

from itertools import count
from time import perf_counter

from vssbatch.models.bounds.day import Bound, Day
from vssbatch.models.bounds.master import Master
from vssbatch.models.solving import Status, Stop

PRICED_OUT = 0.4
"""Once the columns left out account for less than this share of the gap allowed, only rows are added."""


def passive_bound(day: Day, stop: Stop, gap: float) -> Bound:
    """Valid whenever it stops. It is "optimal" once a solution is known within `gap` of the bound."""
    began = perf_counter()
    if not len(day):
        return Bound(0.0, 0.0, "optimal", 0.0)
    master, lower_s, upper_s, added_rows = Master(day), 0.0, float(day.walking_s.sum()), False
    status: Status = "iteration_limit"
    for _ in count() if stop.iterations is None else range(stop.iterations):
        left_s = stop.seconds - (perf_counter() - began)
        answer = master.lp.solve(Stop(left_s)) if left_s > 0 else None
        if answer is None or answer.values is None or answer.objective is None or answer.row_duals is None:
            status = "overran" if answer and answer.status == "overran" else "time_limit"
            break
        faults = master.faults(answer.values)
        if faults.is_feasible:
            upper_s = min(upper_s, answer.objective + faults.unpaid_s)
        bound_s, ways = master.price(answer.row_duals)
        lower_s = max(lower_s, bound_s)
        if upper_s - lower_s <= gap * upper_s + 1e-3:
            status = "optimal"
            break
        wants_columns = added_rows and answer.objective - lower_s > PRICED_OUT * gap * answer.objective
        if len(ways.journey) and (wants_columns or not faults.exist):
            master.add_columns(ways)
            added_rows = False
        elif faults.exist:
            master.add_rows(faults)
            added_rows = True
        else:
            status = "converged"
            break
    return Bound(lower_s, upper_s, status, perf_counter() - began)
