"""The keys of `[forecast]`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from vssbatch.steps.demand.step import Holidays
from vssbatch.steps.kit.settings import Settings

ModelName = Literal["xgboost", "linear", "neural-network", "last-value", "historical-mean"]
Horizons = Annotated[
    list[Annotated[int, Field(ge=5, le=240, multiple_of=5)]],
    Field(min_length=1, max_length=12),
    AfterValidator(lambda minutes: sorted(set(minutes))),
]


class Calibration(Settings):
    """Differential evolution over each model's parameters. It trains `chains` x (`generations` + 1) models for each."""

    chains: int = Field(16, ge=3, le=1000)
    """The size of a generation."""
    generations: int = Field(6, ge=0, le=1000)
    """The most generations after the first."""


class ForecastSettings(Settings):
    """Forecasts of each station's bikes, learnt from `availability`."""

    horizons_minutes: Horizons = Field(default=[20, 40, 60])
    """How far ahead, in multiples of 5."""
    compare: list[ModelName] = Field(default=["linear", "neural-network", "last-value", "historical-mean"])
    """The models whose errors are set beside XGBoost's."""
    pooling: Literal["pooled", "per-station"] = "pooled"
    """One model for all stations, or one for each."""
    test_days: int = Field(7, ge=1, le=366)
    """The last days, which are held out to measure the errors."""
    history_days: int = Field(91, ge=2, le=400)
    """How many days before those to learn from."""
    holidays: Holidays | None = None
    """The public holidays of a country or region, such as "US". Default: those of [demand]."""
    calibrate: Calibration | None = None
    """Calibrate the models; `{}` does so as the thesis does."""
    retrain_days: int = Field(7, ge=0)
    """Reuse the XGBoost models in the output folder until there are this many new days to learn from."""
