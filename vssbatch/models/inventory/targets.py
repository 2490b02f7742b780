"""Target inventories, and the check that every set of them passes."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Ints, require


@dataclass(frozen=True, eq=False)
class Targets:
    """Bikes wanted at each station. Any number from `low` to `high`, both included, does almost as well."""

    target: Ints
    low: Ints
    high: Ints


def check_targets(targets: Targets, capacity: Ints, fleet: int | None = None) -> None:
    """Raise `ValueError` unless the targets fit the docks, their own ranges and the fleet."""
    for name in ("target", "low", "high"):
        bikes = np.asarray(getattr(targets, name))
        require(bikes.shape == np.shape(capacity), f"each station needs one {name}")
        require(np.issubdtype(bikes.dtype, np.integer), f"{name} must be whole bikes")
    rows = zip(targets.low, targets.target, targets.high, capacity, strict=True)
    for station, (low, target, high, docks) in enumerate(rows):
        require(
            0 <= low <= target <= high <= docks,
            f"station {station}: low {low}, target {target}, high {high} are not in order in 0..{docks}",
        )
    total = int(np.sum(targets.target))
    require(fleet is None or total <= fleet, f"the targets need {total} bikes, but the fleet has {fleet}")
