"""The keys of `[reposition]`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vssbatch.models.repositioning.formulations import Formulation
from vssbatch.steps.city.travel import DEPOT_IDS
from vssbatch.steps.demand.step import WEEK, Weekdays
from vssbatch.steps.inventory.settings import InventorySettings
from vssbatch.steps.kit.settings import Id, Locations, Settings, as_list


class Depot(Settings):
    """Where the trucks start and end, empty."""

    lat: float | None = Field(None, ge=-90, le=90)
    """Its latitude. Default: the middle of the stations."""
    lon: float | None = Field(None, ge=-180, le=180)
    """Its longitude."""
    station_id: Id | None = None
    """Or the station where it is. Without `bikes` or `capacity`, the station's own docks are all it has."""
    bikes: int = Field(0, ge=0, le=1_000_000)
    """Spare bikes in its store."""
    capacity: int | None = Field(None, ge=0, le=1_000_000)
    """The most bikes its store can hold. Default: no limit."""
    trucks: int | None = Field(None, ge=0)
    """How many of the trucks are based here. Default: the depots that do not say share the rest evenly."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.lat is None) != (self.lon is None) or (self.lat is not None and self.station_id is not None):
            raise ValueError("give either `lat` and `lon`, or `station_id`")
        if self.capacity is not None and self.bikes > self.capacity:
            raise ValueError(f"{self.bikes} bikes do not fit in a capacity of {self.capacity}")
        return self


class RepositionSettings(Settings):
    """Truck routes for the night, which minimise penalties plus the cost of driving."""

    method: Literal["auto", "heuristic", "arc-indexed", "time-indexed", "sequence-indexed"] = "auto"
    """"auto" searches clusters across the workers and proves a bound; "heuristic" is one search on one core; the
    others are the paper's MILPs, for small systems."""
    trucks: int = Field(1, ge=0, le=1000)
    """How many trucks. Default: one for each `truck_capacity`, else those that the depots list, else 1."""
    truck_capacity: Annotated[
        list[Annotated[int, Field(ge=1, le=1000)]],
        Field(min_length=1),
        BeforeValidator(as_list, json_schema_input_type=int | list[int]),
    ] = Field(default=[25])
    """Bikes that a truck carries: one number, or one for each truck."""
    shift_s: float = Field(18000, ge=0)
    """The time from leaving the depot to being back and empty."""
    load_s: float = Field(60, ge=0)
    """The time to load one bike."""
    unload_s: float = Field(60, ge=0)
    """The time to unload one bike."""
    stop_s: float = Field(0, ge=0)
    """A fixed time for each stop between the first and the last, such as for parking."""
    travel_cost_per_s: float = Field(0.0011, ge=0)
    """The cost of a second of driving, in the penalties' unit (the paper's alpha). With objective = "reliability" and
    no value given, it is chosen so that the trucks reach `reliability.target`."""
    depot: Annotated[
        list[Depot],
        Field(min_length=1, max_length=len(DEPOT_IDS)),
        BeforeValidator(as_list, json_schema_input_type=Depot | list[Depot]),
    ] = Field(default=[Depot()])
    """Where the trucks start and end: one depot, or a list."""
    closed: list[Id] = Field(default=[])
    """Stations where trucks must not stop, beside those that the status reports closed."""
    time_limit_s: float = Field(60, ge=0)
    """The time to search for routes, for the whole step. The look-ahead and compiling on first use come on top."""
    iteration_limit: int | None = Field(None, ge=0)
    """Stop after this many iterations. A search that ends by this limit is exactly repeatable."""
    penalties: Locations | None = None
    """A table of station_id, bikes and penalty, which replaces the computed penalties."""
    objective: Literal["penalties", "reliability"] = "penalties"
    """With "reliability", a station's penalty is its chance of failing in the first period of [reliability]."""
    look_ahead: bool | None = None
    """Whether the trucks work to riders' lost time over the coming days. With false, they work to the table
    `penalties`, which is about tomorrow alone. Default: true, unless [inventory] sets `curves` or weights."""
    nights: Weekdays = Field(default=list(WEEK))
    """The days before which the trucks have a shift, such as "weekdays". The look-ahead and a backtest go by it."""
    phases: Literal[1, 2] = 1
    """For a MILP. With 2, routes are chosen with fractional bikes first, and whole bikes are then fitted to them."""
    period_s: float = Field(300, gt=0)
    """For "time-indexed": the length of a period (the paper's tau)."""
    arc_deletion: bool = True
    """For "time-indexed": leave out arcs that a path through another node replaces."""
    max_stops: int | None = Field(None, ge=1)
    """For "sequence-indexed": the most stops of a route. Default: as many as the shift allows."""

    @model_validator(mode="before")
    @classmethod
    def _count_trucks(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(given.get("truck_capacity"), list):
            return {"trucks": len(given["truck_capacity"]), **given}
        if isinstance(given, dict):
            based = [
                each.get("trucks") if isinstance(each, dict) else None for each in as_list(given.get("depot"))
            ]
            if all(type(count) is int for count in based):
                return {"trucks": sum(filter(None, based)), **given}
        return given

    @model_validator(mode="after")
    def _one_capacity_each(self) -> Self:
        if len(self.truck_capacity) not in (1, self.trucks):
            raise ValueError(
                f"`truck_capacity` lists {len(self.truck_capacity)} trucks, but `trucks` is {self.trucks}"
            )
        if self.penalties and self.objective == "reliability":
            raise ValueError('give either `penalties` or objective = "reliability"')
        if self.look_ahead and (self.penalties or self.objective == "reliability"):
            raise ValueError(
                '`look_ahead` makes its own penalties: leave out `penalties` and objective = "reliability"'
            )
        based = [depot.trucks for depot in self.depot if depot.trucks is not None]
        if sum(based) > self.trucks or (len(based) == len(self.depot) and sum(based) < self.trucks):
            raise ValueError(f"the depots have {sum(based)} trucks, but `trucks` is {self.trucks}")
        return self

    @property
    def formulation(self) -> Formulation | None:
        if self.method == "auto" or self.method == "heuristic":
            return None
        return Formulation(self.method, self.phases, self.period_s, self.arc_deletion, self.max_stops)

    @property
    def aims_for_target(self) -> bool:
        return self.objective == "reliability" and "travel_cost_per_s" not in self.model_fields_set

    def looks_ahead(self, inventory: InventorySettings | None) -> bool:
        if self.penalties or self.objective == "reliability" or not self.trucks:
            return False
        is_shaped = inventory is not None and (
            "curves" in inventory.model_fields_set
            or (inventory.shortage_weight, inventory.surplus_weight) != (1, 1)
        )
        return not is_shaped if self.look_ahead is None else self.look_ahead

    def fleet(self) -> list[tuple[int, int]]:
        """Each truck's capacity, and the position of its depot. Trucks are numbered depot by depot."""
        rest = self.trucks - sum(depot.trucks or 0 for depot in self.depot)
        sharing = [k for k, depot in enumerate(self.depot) if depot.trucks is None]
        bases = [k for k, depot in enumerate(self.depot) for _ in range(depot.trucks or 0)]
        bases += [sharing[truck % len(sharing)] for truck in range(rest)]
        sizes = self.truck_capacity * (self.trucks if len(self.truck_capacity) == 1 else 1)
        return list(zip(sizes, sorted(bases), strict=True))
