"""The reservation policies of `[simulate]`, as the spec names them."""

from typing import Any, Self

from pydantic import Field, model_validator

from vssbatch.models.chain import station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.simulation.reservations.policies import Policy, Regulation, regulation
from vssbatch.steps.kit.settings import Settings

_THRESHOLDS = {"trip-based": "threshold_s", "time-limited": "threshold_s", "station-based": "threshold_per_h"}
_DEFAULTS = {"threshold_s": 600.0, "threshold_per_h": 0.0}


class PolicySettings(Settings):
    """A parking reservation policy with its threshold. A plain name takes the default one."""

    name: Policy
    """"none", "complete", "trip-based", "station-based", "time-limited" or "overbooking"."""
    threshold_s: float | None = Field(None, ge=0)
    """"trip-based": shorter rides must reserve. "time-limited": how long a reservation lasts. Default: 600."""
    threshold_per_h: float | None = None
    """"station-based": riders must reserve where an hour's returns exceed its rentals by more than this. Default: 0."""

    @model_validator(mode="after")
    def _own_threshold(self) -> Self:
        for key in _DEFAULTS:
            if getattr(self, key) is not None and _THRESHOLDS.get(self.name) != key:
                raise ValueError(f"{self.name} takes {_THRESHOLDS.get(self.name, 'no threshold')}, not {key}")
        return self

    @property
    def threshold(self) -> float | None:
        given = self.threshold_per_h if self.threshold_s is None else self.threshold_s
        return _DEFAULTS.get(_THRESHOLDS.get(self.name, "")) if given is None else given

    @property
    def label(self) -> str:
        is_plain = self.threshold_s is None and self.threshold_per_h is None
        return self.name if is_plain else f"{self.name} {self.threshold:g}"


def as_policy(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


def regulations(
    policies: list[tuple[Policy, float | None]], riders_wait: bool, demand: Demand, city: City
) -> tuple[Regulation | None, ...]:
    rates = station_rates(demand, city)
    return tuple(regulation(*policy, riders_wait, rates) for policy in policies)
