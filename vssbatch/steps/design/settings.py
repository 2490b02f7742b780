"""The keys of `[design]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from vssbatch.models.design.costs import Costs
from vssbatch.models.design.network import Riders
from vssbatch.models.travel import DETOUR
from vssbatch.steps.kit.settings import Clock, Date, Locations, Settings

_USUAL = Riders()


class Draw(Settings):
    """A random draw from `candidates`."""

    sites: int = Field(ge=2)
    """How many sites there are in the end, with the existing ones and those at stops."""
    seed: int = Field(1, ge=0)
    """Its own seed, so that the job's can change while the sites stay."""


class DesignCosts(Settings):
    """What things cost, in the unit of `budget`."""

    station: float = Field(5, gt=0, le=1e9)
    """Opening a station, existing ones too."""
    dock: float = Field(1, ge=0, le=1e9)
    """Each dock."""
    vehicle: float = Field(2, ge=0, le=1e9)
    """Each vehicle."""


class DesignSettings(Settings):
    """The stations to build around transit. It needs nothing from [city], but "trips" learns from its trips."""

    candidates: Locations
    """GeoJSON points, or a table: site_id, name, lat, lon."""
    zones: Locations
    """A table of zone_id, lat and lon, or a LODES crosswalk, whose tracts become the zones."""
    demand: Locations
    """A table of origin_id, destination_id and trips, or a LODES origin-destination file."""
    min_trips: float = Field(0, ge=0)
    """Leave out pairs of zones with fewer trips."""
    gtfs: Locations | None = None
    """One or more GTFS feeds. Without any, people walk or ride."""
    date: Date | None = None
    """The day of the timetable. Default: a typical weekday of the feed."""
    hours: list[Clock] = Field(default=["07:00", "09:00"], min_length=2, max_length=2)
    """The window whose departures give the frequencies."""
    streets: Locations | None = None
    """An OpenStreetMap extract or GeoJSON lines. Default: those of [city], or else straight lines times `detour`."""
    districts: Locations | None = None
    """GeoJSON polygons."""
    existing: Locations | None = None
    """Stations that must stay, in the form of `candidates` or as GBFS. They count towards `stations`."""
    candidates_at_stops: bool = False
    """Add a candidate at each transit stop; with `districts`, at those within one."""
    draw: Draw | None = None
    """Use only some of the `candidates`."""
    stations: int | None = Field(None, ge=1)
    """How many there are to be. Default: 100, or with a `budget` as many as serve best."""
    new_stations: int | None = Field(None, ge=0)
    """In place of `stations`: how many to add to the `existing` ones."""
    min_coverage: float = Field(0, ge=0, le=1)
    """The least share of each district's residents within a five-minute walk of a station."""
    min_per_district: int = Field(0, ge=0)
    """The fewest stations in each district."""
    spacing_m: float = Field(0, ge=0)
    """The least straight-line distance from a new station to any other."""
    objective: Literal["rides", "time", "trips"] = "rides"
    """Make the most of the expected "trips". The thesis' potential "rides" and "time" saved do not predict use."""
    assumed_trips_per_day: float = Field(20, gt=0, le=10_000)
    """For "trips" with no history in [city]: the mean station's rentals, which scale the figures and the docks."""
    method: Literal["auto", "genetic", "greedy", "exact"] = "auto"
    """Only "exact" plans docks and vehicles; the others take them to be plentiful."""
    time_limit_s: float = Field(60, ge=0)
    """For the search."""
    iteration_limit: int | None = Field(None, ge=0)
    """Moves tried by "auto", generations of "genetic" (default 100), or nodes of "exact"."""
    population: int = Field(100, ge=4, le=10_000)
    """For "genetic": the designs in a generation."""
    stall_generations: int = Field(5, ge=1)
    """For "genetic": stop after this many without a better design."""
    stall_s: float = Field(10_000, ge=0)
    """Or after this long without one."""
    budget: float | None = Field(None, ge=0)
    """For "exact": the most that stations, docks and vehicles may cost."""
    costs: DesignCosts = DesignCosts()
    """For "exact"."""
    max_docks: int = Field(30, ge=1, le=10_000)
    """For "exact" and for "trips": the most docks at a site."""
    returns_per_dock: float = Field(1, ge=1, le=100)
    """For "exact": the returns that a free dock can take in the period of `demand`."""
    walk_kmh: float = Field(_USUAL.walk_kmh, gt=0)
    """Walking speed."""
    ride_kmh: float = Field(_USUAL.ride_kmh, gt=0)
    """Riding speed."""
    docking_s: float = Field(_USUAL.docking_s, ge=1)
    """The time to take a bike, and again to return it."""
    longest_ride_s: float = Field(_USUAL.longest_ride_s, gt=0)
    """Nobody rides for longer."""
    longest_transfer_s: float = Field(_USUAL.longest_transfer_s, ge=0)
    """The longest walk from a stop to another or to a station. Walks from and to zones have no limit."""
    wait_factor: float = Field(_USUAL.wait_factor, gt=0, le=10)
    """The mean wait as a share of the headway: 0.5 for regular service, 1 for random."""
    detour: float = Field(DETOUR, ge=1)
    """Distance divided by the straight line, away from `streets`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.hours[0] >= self.hours[1]:
            raise ValueError("`hours` must end after it starts")
        if self.budget is not None and self.method != "exact":
            raise ValueError(
                'only method = "exact" can keep to a `budget`; the others take a number of `stations`'
            )
        if self.stations is not None and self.new_stations is not None:
            raise ValueError("give `stations` or `new_stations`, not both")
        if self.method == "exact" and (self.objective == "trips" or self.min_coverage):
            raise ValueError(
                'method = "exact" takes neither objective = "trips" nor `min_coverage`; use "auto"'
            )
        for key, needed in (
            ("min_coverage", "districts"),
            ("min_per_district", "districts"),
            ("candidates_at_stops", "gtfs"),
            ("date", "gtfs"),
        ):
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"`{key}` needs `{needed}`")
        return self

    def riders(self) -> Riders:
        return Riders(**{name: getattr(self, name) for name in vars(_USUAL)})

    def prices(self) -> Costs:
        return Costs(
            self.budget,
            self.costs.station,
            self.costs.dock,
            self.costs.vehicle,
            self.max_docks,
            self.returns_per_dock,
        )
