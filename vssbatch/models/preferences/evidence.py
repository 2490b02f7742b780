"""What the fit is given, and what it finds."""

from typing import Literal, NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints

Z_95 = 1.96


class Rentals(NamedTuple):
    """Recorded trips. Times are seconds from the first midnight."""

    origin: Ints
    destination: Ints
    start_s: Floats
    duration_s: Floats
    """NaN where it is only rounded."""
    kind: Ints

    def where(self, chosen: Bools | Ints) -> "Rentals":
        return Rentals._make(each[chosen] for each in self)


class Estimate(NamedTuple):
    """`low` and `high` bound a 95% interval, which covers chance but not the model's own faults."""

    value: float
    source: Literal["fitted", "default", "given", "counted"]
    low: float | None = None
    high: float | None = None


def fitted_share(value: float, error: float) -> Estimate:
    low, high = np.clip([value - Z_95 * error, value + Z_95 * error], 0, 1).tolist()
    return Estimate(float(value), "fitted", low, high)
