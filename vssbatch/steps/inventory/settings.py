"""The keys of `[inventory]`."""

from typing import Literal

from pydantic import Field

from vssbatch.steps.kit.settings import Settings

Start = Literal["random", "half", "single-station"]


class InventorySettings(Settings):
    """Targets for the start of the day."""

    method: Literal["search", "single-station", "half", "occurrence-search", "time-search", "centralized"] = (
        "search"
    )
    """"search" minimises riders' lost time over the whole network. "single-station" takes each station on its own
    (Raviv and Kolka). The last three are those of Datner et al. A job with [reposition] but neither [inventory] nor
    [docks] takes "single-station"."""
    fleet: int | None = Field(None, ge=0)
    """The targets use at most this many bikes."""
    curves: Literal["single-station", "network"] = "single-station"
    """The penalties that the trucks work to: a station's own failures, or riders' lost time with spill-over to its
    neighbours. The second pays only where the trucks can bring most stations near their targets."""
    shortage_weight: float = Field(1.0, ge=0)
    """In single-station curves, the penalty for a rider who finds no bike."""
    surplus_weight: float = Field(1.0, ge=0)
    """In single-station curves, the penalty for a rider who finds no dock."""
    tolerance: float = Field(0.1, ge=0)
    """The range around a target holds the inventories whose penalty is at most this much higher."""
    days: int | None = Field(None, ge=1, le=1_000_000)
    """Sampled days that each iteration learns from. Default: 50 for the paper's searches; for "search" up to 2,000, and
    for "centralized" up to 50, as the city's size allows."""
    iteration_limit: int | None = Field(None, ge=0, le=1_000_000)
    """Default: 16 for "search", or down to 8 in a large city unless `days` is given; 100 from each start for the
    paper's searches. For "centralized" it counts nodes."""
    time_limit_s: float = Field(300, ge=0)
    """A search begins no iteration after this time, from any one start, and "centralized" stops."""
    starts: list[Start] = Field(default=["random", "half", "single-station"], min_length=1, max_length=100)
    """Where the paper's searches begin. "random" may be listed several times."""

    @property
    def counts_the_network(self) -> bool:
        return self.method not in ("single-station", "half")
