"""What a design may cost."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Costs:
    """With `returns_per_dock` above 1, returns may exceed the free docks, since bikes are taken meanwhile."""

    budget: float | None
    station: float
    dock: float
    vehicle: float
    max_docks: int
    returns_per_dock: float = 1.0

    def of(self, built: Any, docks: Any, vehicles: Any) -> Any:
        return self.station * built + self.dock * docks + self.vehicle * vehicles
