"""The keys of `[reliability]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from vssbatch.models.reliability.fitting import Family
from vssbatch.models.reliability.net_demand import Scope, Target
from vssbatch.steps.kit.settings import Clock, Locations, Settings, clock_s

Method = Literal["exact", "enumeration", "cone-generation", "apportionment", "expected-value", "none"]
ONE_MILP = 40
"""The most stations that are planned by one MILP."""


class ReliabilitySettings(Settings):
    """Reliability over short periods, and least-cost redistribution before each."""

    periods: list[Annotated[list[Clock], Field(min_length=2, max_length=2)]] = Field(
        default=[["08:00", "09:00"], ["16:00", "17:00"]], min_length=1, max_length=96
    )
    """Each period's start and end, in local time and in order."""
    target: float = Field(0.9, gt=0, le=0.9999)
    """The reliability to reach."""
    scope: Scope | None = None
    """What `target` is for: the chance that no station fails ("system"), each station's own ("station"), or their
    "mean". Default: "system" up to 40 stations, else "mean"."""
    method: Method | None = None
    """Default: "exact", or with `samples` and the system's scope "enumeration"."""
    distribution: Family = "auto"
    """Of net demand: "skellam", "negative-binomial", or "auto" for the one that fits better."""
    rates: Locations | None = None
    """In place of a history: a table of station_id, period_start, and the mean rentals and returns."""
    samples: Locations | None = None
    """Or correlated demand: a table of sample, station_id, period_start and net_demand."""
    pair_cost: float = Field(10, ge=0, le=1e6)
    """The cost of moving any vehicles from one station to another."""
    cost_per_drive_s: float = Field(0.005, ge=0, le=1e3)
    """Added to that for each second of driving between the two."""
    vehicle_cost: float = Field(1, ge=0, le=1e6)
    """The cost of each vehicle moved."""
    days: int | None = Field(None, ge=1, le=366)
    """Simulate period after period for this many days, each planned from what the last one left. Default: every period
    is planned from `status`."""
    realizations: int = Field(100_000, ge=1, le=10_000_000)
    """Draws of demand over which each plan's dropped demand is measured."""
    time_limit_s: float = Field(30, ge=0)
    """For each period's plan."""
    iteration_limit: int | None = Field(None, ge=0)
    """Nodes of each MILP, p-efficient points, or sweeps of the annealing and rounds of its bound."""
    transit: Locations | None = None
    """Transit stops, for each station's distance to the nearest: a table of name, lat and lon, or a GTFS feed."""
    transit_modes: list[str] | None = None
    """Only the stops whose `mode` column holds one of these."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        ends = [end for period in self.periods for end in period]
        if ends != sorted(ends) or any(start == end for start, end in self.periods):
            raise ValueError("each of the `periods` must end after it starts, and by the start of the next")
        if self.rates and self.samples:
            raise ValueError("give either `rates` or `samples`")
        return self

    @property
    def spans_s(self) -> tuple[tuple[int, int], ...]:
        return tuple((clock_s(start), clock_s(end)) for start, end in self.periods)

    def aim(self, stations: int) -> tuple[Method, Target]:
        is_joint = stations <= ONE_MILP or self.method in ("enumeration", "cone-generation")
        scope = self.scope or ("system" if is_joint else "mean")
        return self.method or ("enumeration" if self.samples and scope == "system" else "exact"), Target(
            scope, self.target
        )
