"""The keys of `[dispatch]`."""

from dataclasses import fields
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from vssbatch.models.dispatch.problem import Policy, Terms
from vssbatch.steps.demand.step import Period
from vssbatch.steps.forecast.settings import Horizons
from vssbatch.steps.kit.comparison import Plan
from vssbatch.steps.kit.settings import Clock, Id, Settings, as_list, clock_s

_USUAL = Terms()
Counts = Annotated[
    list[Annotated[int, Field(ge=0, le=200)]],
    Field(min_length=1),
    BeforeValidator(as_list, json_schema_input_type=int | list[int]),
]


class LiveTruck(Settings):
    """A truck as it is now."""

    lat: float = Field(ge=-90, le=90)
    """Its latitude."""
    lon: float = Field(ge=-180, le=180)
    """Its longitude."""
    load: int = Field(ge=0, le=200)
    """Bikes on board."""
    bound_for: Id | None = None
    """The station that it is committed to. That stays its first stop, and no other truck is sent there."""


class DispatchSettings(Settings):
    """Trucks during the day: their next stops from `status`, and whole simulated days under each policy."""

    trucks: int = Field(2, ge=0, le=200)
    """How many trucks."""
    truck_capacity: Counts = Field(default=[20])
    """Bikes that a truck carries: one number, or one for each truck."""
    load: Counts | None = None
    """Bikes on board at the start, likewise. Default: half full."""
    at: (
        Annotated[
            list[Id], Field(min_length=1), BeforeValidator(as_list, json_schema_input_type=str | list[str])
        ]
        | None
    ) = None
    """The station where the trucks start, or one for each. Default: the most central."""
    live: Annotated[list[LiveTruck], Field(min_length=1)] | None = None
    """Each truck's position and load, for the next stops. Simulated days still start from `at` and `load`."""
    hours: list[Clock] = Field(default=["07:00", "21:00"], min_length=2, max_length=2)
    """When they work."""
    stop_s: float = Field(_USUAL.stop_s, ge=1)
    """The time for a stop, besides that for its bikes."""
    load_s: float = Field(_USUAL.load_s, ge=0, le=3600)
    """The time to load one bike."""
    unload_s: float = Field(_USUAL.unload_s, ge=0, le=3600)
    """The time to unload one."""
    now: Clock | None = None
    """The local time that `status` shows. Default: that of a live status or of `status.at`; else no next
    stops are given."""
    policy: Literal["auto", "thesis", "reactive", "target"] = "auto"
    """Which policy gives the next stops."""
    days: int = Field(100, ge=0, le=100_000)
    """Sampled days to simulate."""
    replay: Period | None = None
    """Also simulate the recorded days of this span that are of the kind `[demand]` selects."""
    policies: list[Policy] = Field(default=list(get_args(Policy)))
    """Those to simulate. "none" always is."""
    plan: Plan | None = None
    """The inventories that each day starts from. Default: the first that the job has of "repositioned",
    "targets" and "half"."""
    threshold: float = Field(_USUAL.threshold, ge=0, lt=0.5)
    """For "reactive": a truck comes when bikes or free docks are down to this share."""
    target_hours: float = Field(_USUAL.target_hours, gt=0, le=24)
    """For "target": a station's target allows for its usual rise and fall over so many hours."""
    tolerance: float = Field(_USUAL.tolerance, ge=0, le=1)
    """For "target": a truck comes when a station is off its target by this share of its docks."""
    forecaster: Literal["xgboost", "linear", "neural-network", "rates"] = "xgboost"
    """For "thesis", as are the keys below. "rates" is the demand's mean drift, and needs no training."""
    training_days: int = Field(28, ge=8, le=200)
    """Simulated days that the forecaster learns from."""
    horizons_minutes: Horizons = Field(default=[20, 40, 60])
    """The forecasts' time windows."""
    service_level: float = Field(_USUAL.service_level, gt=0, lt=1)
    """The share of rentals, and of returns, that a station's range must serve (beta)."""
    confidence: float = Field(_USUAL.confidence, ge=0.5, lt=1)
    """Of the chance constraints (alpha). With 0.5, forecasts count as certain."""
    min_need: int = Field(_USUAL.min_need, ge=1)
    """No truck goes for fewer bikes."""
    max_stops: int = Field(_USUAL.max_stops, ge=1, le=4)
    """On one route (tau)."""
    max_route_s: float = Field(_USUAL.max_route_s, gt=0, le=3600)
    """The longest route, stops included."""
    gamma: float = Field(_USUAL.gamma, ge=0)
    """The weight of driving to and from buffer stations."""
    utility: Literal["ratio", "bikes"] = _USUAL.utility
    """Whether a need counts as a share of the station's capacity, or in bikes."""
    neighbourhood_m: float = Field(_USUAL.neighbourhood_m, ge=0)
    """Stations this close are neighbours."""
    idle_s: float = Field(_USUAL.idle_s, ge=60)
    """How long a truck waits when it has no route."""
    idle_moves: bool = False
    """Whether it goes to the nearest station instead."""
    divert: bool = False
    """Whether riders under way are asked to end at a neighbouring station."""
    acceptance: float = Field(_USUAL.acceptance, ge=0, le=1)
    """The share of them who agree."""

    @model_validator(mode="before")
    @classmethod
    def _count_trucks(cls, given: object) -> object:
        lists = [
            each
            for key in ("truck_capacity", "load", "at", "live")
            if isinstance(given, dict) and isinstance(each := given.get(key), list)
        ]
        return {"trucks": max(map(len, lists)), **given} if lists and isinstance(given, dict) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.hours[0] >= self.hours[1]:
            raise ValueError("`hours` must end after it starts")
        for key in ("truck_capacity", "load", "at"):
            if len(listed := getattr(self, key) or [0]) not in (1, self.trucks):
                raise ValueError(f"`{key}` lists {len(listed)} trucks, but `trucks` is {self.trucks}")
        if any(load > size or not size for size, load in self.fleet()):
            raise ValueError("a truck has no room, or its `load` is above its `truck_capacity`")
        if self.live:
            self._check_live(self.live)
        return self

    def _check_live(self, live: list[LiveTruck]) -> None:
        if len(live) != self.trucks:
            raise ValueError(f"`live` must list all {self.trucks} trucks, but has {len(live)}")
        if any(truck.load > size for truck, (size, _) in zip(live, self.fleet(), strict=True)):
            raise ValueError("a `load` in `live` is above that truck's `truck_capacity`")
        promised = [truck.bound_for for truck in live if truck.bound_for]
        if len(set(promised)) < len(promised):
            raise ValueError("two trucks in `live` are bound for one station. Drop one `bound_for`")

    def is_for_today(self) -> bool:
        return self.days == 0 and self.replay is None

    def fleet(self) -> list[tuple[int, int]]:
        """Each truck's capacity and load."""
        sizes = (self.truck_capacity * self.trucks)[: self.trucks]
        return list(
            zip(sizes, self.load * self.trucks if self.load else [size // 2 for size in sizes], strict=False)
        )

    def terms(self) -> Terms:
        same = {
            each.name: getattr(self, each.name)
            for each in fields(Terms)
            if each.name in type(self).model_fields
        }
        return Terms(
            clock_s(self.hours[0]),
            clock_s(self.hours[1]),
            tuple(60 * each for each in self.horizons_minutes),
            **same,
        )
