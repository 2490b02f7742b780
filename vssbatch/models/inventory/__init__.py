"""How many bikes each station should start the day with."""

from vssbatch.models.inventory.allocation import best_targets
from vssbatch.models.inventory.penalties import station_penalties
from vssbatch.models.inventory.targets import Targets, check_targets

__all__ = ["Targets", "best_targets", "check_targets", "station_penalties"]
