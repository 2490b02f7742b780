"""The keys of `[commute]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from vssbatch.models.commute.scenarios import DRIVE_KMH, TRAIN_KMH
from vssbatch.models.travel import DETOUR, WALK_KMH
from vssbatch.steps.kit.settings import Date, Id, Locations, Settings


class Line(Settings):
    """Trains in both directions, all day."""

    stops: list[Id] = Field(min_length=2, max_length=50)
    """The places that they call at, in order."""
    headway_s: float = Field(ge=60)
    """The time between them. They leave both ends at midnight and every headway after."""
    kmh: float = Field(TRAIN_KMH, gt=0)
    """Their speed along straight lines."""


class ScenarioSettings(Settings):
    """Synthetic commuters with two trips each, as in the thesis, drawn from the job's `seed`."""

    commuters: int = Field(25, ge=1, le=2000)
    """How many."""
    workplaces: int = Field(4, ge=1, le=100)
    """How many."""
    cars: int | None = Field(None, ge=0, le=2000)
    """How many, with 5 seats each. Default: 40% of the commuters."""
    balanced: bool = False
    """Whether all want to leave at the same time."""
    clustered: bool = False
    """Whether all live at the station opposite their workplace."""
    budget: float = Field(1.1, ge=1, le=3)
    """A trip's time budget over its direct drive."""
    headway_s: float | None = Field(None, ge=60)
    """Of the train between the two stations. Default: no train."""


class CommuteSettings(Settings):
    """Match commuters to shared cars and trains. It needs nothing from [city], but follows its `streets`."""

    places: Locations | None = None
    """GeoJSON points, or a table: place_id, name, lat, lon. Riders may meet and change at any of them."""
    trips: Locations | None = None
    """A table: commuter_id, origin_id, destination_id, earliest_departure, latest_arrival, and optionally
    time_budget_s."""
    cars: Locations | None = None
    """A table: car_id, seats, and optionally the place_id where it starts. Without one, the plan says where it must."""
    scenario: ScenarioSettings | None = None
    """In place of those three."""
    lines: list[Line] = Field(default=[])
    """Transit by headway."""
    gtfs: Locations | None = None
    """Or by timetable. The two stops nearest to each end of a trip become places."""
    date: Date | None = None
    """The day of the timetable. Default: the job's service day, or else a typical weekday of the feed."""
    step_s: int = Field(300, ge=30, le=3600)
    """The step of time. Travel is rounded up to it and windows inwards, so that a plan can be kept."""
    drive_kmh: float = Field(DRIVE_KMH, gt=0)
    """Cars' speed, where `streets` of [city] gives none."""
    walk_m: float = Field(0, ge=0)
    """Commuters may walk between places that are no further apart than this."""
    walk_kmh: float = Field(WALK_KMH, gt=0)
    """Their speed along streets."""
    detour: float = Field(DETOUR, ge=1)
    """Distance along streets divided by the straight line. A `scenario` has none."""
    car_time_weight: float = Field(1, ge=0, le=1000)
    """The cost of a step of driving (beta 2)."""
    commuter_time_weight: float = Field(1, ge=0, le=1000)
    """The cost of a step of a commuter's trip, waiting included (beta 3)."""
    car_weight: float = Field(0, ge=0, le=100_000)
    """The cost of using a car at all (beta 4). A match always outweighs all three."""
    repeatable: bool = False
    """Whether each place must end the day with as many cars of each size as it began with, so that the plan can run
    again tomorrow."""
    method: Literal["auto", "direct", "decomposition"] = "auto"
    """"direct" and "decomposition" are the thesis' own, for small groups."""
    time_limit_s: float = Field(120, ge=0)
    """The time to search, for the whole step. Compiling on first use comes on top."""
    iteration_limit: int | None = Field(None, ge=0)
    """Nodes of each MILP; for "auto" also thousands of moves of each search."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        files = [self.places, self.trips, self.cars]
        if (any(files) or self.lines or self.gtfs) if self.scenario else not all(files):
            raise ValueError(
                "give `places`, `trips` and `cars`; or else a `scenario`, with no files or lines"
            )
        return self
