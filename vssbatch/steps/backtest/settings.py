"""The keys of `[backtest]`."""

from typing import Literal

from pydantic import Field

from vssbatch.steps.demand.step import Period
from vssbatch.steps.kit.settings import Date

Planner = Literal["none", "rule", "operator", "one-day", "blind", "auto"]
WITH_TRUCKS = ("rule", "one-day", "blind", "auto")
USUAL_DAYS = 14
ITERATIONS_A_TRUCK = 4000


class BacktestSettings(Period):
    """Play recorded days one after another, with each planner's trucks out every night."""

    first: Date | None = Field(None, alias="from")
    """The first day to play. Default: 13 days before `to`."""
    last: Date | None = Field(None, alias="to")
    """The last day to play. Default: where the trips end."""
    planners: list[Planner] | None = Field(None, min_length=1)
    """Default: "none"; "rule" and "auto" if the job has trucks; "operator" if `availability` covers the days; and
    "blind" if night trucks tell two kinds of bike apart."""
    histories: int = Field(1, ge=0, le=1000)
    """How many times the same dates are also played with sampled riders."""
    refit_days: int = Field(7, ge=1, le=3650)
    """The demand is learnt again after this many days, from the days before."""
    iteration_limit: int | None = Field(None, ge=0)
    """Each night's search for routes, which is never cut short by the clock. Default: `reposition.iteration_limit`,
    else 4,000 a truck."""
