"""Which MILP to build, and whether it is small enough."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from vssbatch.models.arrays import require
from vssbatch.models.repositioning.problem import Truck

Method = Literal["arc-indexed", "time-indexed", "sequence-indexed"]

# About what Pyomo builds and translates in 20 s and 1.5 GB.
MOST_ARCS, MOST_TIMED_ARCS, MOST_LEGS = 250_000, 300_000, 2_500_000
# The paper's trucks make a stop every 10 minutes or so; this leaves room for twice as many.
SECONDS_PER_STOP, FEWEST_STOPS, VISITS_PER_NODE = 300, 10, 3


class TooLarge(ValueError):
    """The model would take too long, or too much memory, to build."""


@dataclass(frozen=True)
class Formulation:
    """With two `phases`, the routes are chosen for fractional bikes, and then the whole bikes for the routes.

    `period_s` and `arc_deletion` concern the time-indexed model. `max_stops` concerns the sequence-indexed
    one: it counts a truck's stops between its first and its last, and None derives it from the shift.
    """

    method: Method
    phases: int = 1
    period_s: float = 300
    arc_deletion: bool = True
    max_stops: int | None = None

    def __post_init__(self) -> None:
        require(self.method in get_args(Method), f"method must be one of {', '.join(get_args(Method))}")
        require(self.phases in (1, 2), "phases must be 1 or 2")
        require(math.isfinite(self.period_s) and self.period_s > 0, "period_s must be finite and positive")
        require(self.max_stops is None or self.max_stops >= 1, "max_stops must be at least 1")

    def lacks(self, trucks: Sequence[Truck]) -> str | None:
        """What these trucks have that the model cannot express."""
        if any(truck.start_load for truck in trucks):
            return "starting loads"
        if self.method == "time-indexed" and any(each.break_s or each.shift_s is not None for each in trucks):
            return "breaks or shifts of different lengths"
        return None

    def periods(self, shift_s: float) -> int:
        """The last period may be cut short by the end of the shift."""
        return max(1, math.ceil(shift_s / self.period_s))

    def stops(self, nodes: int, shift_s: float) -> int:
        derived = max(math.ceil(shift_s / SECONDS_PER_STOP), FEWEST_STOPS)
        return self.max_stops or min(derived, VISITS_PER_NODE * nodes)


def check_size(nodes: int, trucks: int, shift_s: float, formulation: Formulation) -> None:
    """Raise `TooLarge` unless the model can be built. `nodes` counts stations and depots."""
    if formulation.method == "arc-indexed":
        copies, detail, limit = 1, "", MOST_ARCS
    elif formulation.method == "time-indexed":
        copies, limit = formulation.periods(shift_s), MOST_TIMED_ARCS
        detail = f" x {copies:,} periods"
    else:
        copies, limit = formulation.stops(nodes, shift_s), MOST_LEGS
        detail = f" x {copies:,} stops"
    size = nodes * nodes * trucks * copies
    if size > limit:
        raise TooLarge(
            f"the {formulation.method} model would have {size:,} arcs ({nodes:,} x {nodes:,} nodes x "
            f"{trucks:,} {'truck' if trucks == 1 else 'trucks'}{detail}), and the limit is {limit:,}"
        )
