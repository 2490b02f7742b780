"""The keys of `[reposition]`."""

from collections.abc import Sequence
from itertools import cycle
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainSerializer, model_validator

from vssbatch.models.repositioning import Truck
from vssbatch.models.repositioning.formulations import Formulation
from vssbatch.steps.city.travel import DEPOT_IDS
from vssbatch.steps.demand.step import WEEK, Weekdays
from vssbatch.steps.inventory.settings import InventorySettings
from vssbatch.steps.kit.settings import Clock, Id, Locations, Settings, as_list
from vssbatch.words import counted

Seconds = Annotated[float, Field(ge=0)]
BY_TRUCK = ("truck_capacity", "truck_names", "shift_s", "start_load", "start_electric", "break_s")


def _one_or_more(kind: Any) -> BeforeValidator:
    return BeforeValidator(as_list, json_schema_input_type=kind | list[kind])


def _as_released(shifts_s: list[float]) -> float | list[float]:
    """Programs read one shift from `runs.spec` as a number."""
    return shifts_s[0] if len(shifts_s) == 1 else shifts_s


class Depot(Settings):
    """Where the trucks start, and end empty."""

    lat: float | None = Field(None, ge=-90, le=90)
    """Its latitude. Default: the middle of the stations."""
    lon: float | None = Field(None, ge=-180, le=180)
    """Its longitude."""
    station_id: Id | None = None
    """Or the station where it is. Without `bikes` or `capacity`, the station's own docks are all it has."""
    bikes: int = Field(0, ge=0, le=1_000_000)
    """Spare bikes in its store."""
    electric: int = Field(0, ge=0)
    """How many of those are e-bikes, for [vehicles]."""
    capacity: int | None = Field(None, ge=0, le=1_000_000)
    """The most bikes its store can hold. Default: no limit."""
    trucks: int | None = Field(None, ge=0)
    """How many of the trucks are based here. Default: the depots that do not say share the rest evenly."""

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.lat is None) != (self.lon is None) or (self.lat is not None and self.station_id is not None):
            raise ValueError("give either `lat` and `lon`, or `station_id`")
        if self.electric > self.bikes:
            raise ValueError(
                f"`electric` counts among the {self.bikes} `bikes`, so it cannot be {self.electric}"
            )
        if self.capacity is not None and self.bikes > self.capacity:
            raise ValueError(f"{self.bikes} bikes do not fit in a capacity of {self.capacity}")
        return self


class RepositionSettings(Settings):
    """Truck routes for the night, which minimise penalties plus the cost of driving."""

    method: Literal["auto", "heuristic", "arc-indexed", "time-indexed", "sequence-indexed"] = "auto"
    """"auto" searches clusters across the workers and proves a bound; "heuristic" is one search on one core; the
    others are the paper's MILPs, for small systems."""
    trucks: int = Field(1, ge=0, le=1000)
    """How many trucks. Default: as many as a key such as `truck_capacity` lists, else those that the depots list,
    else 1."""
    truck_capacity: Annotated[
        list[Annotated[int, Field(ge=1, le=1000)]],
        Field(min_length=1),
        _one_or_more(int),
    ] = Field(default=[25])
    """Bikes that a truck carries: one number, or one for each truck."""
    truck_names: list[Annotated[str, Field(min_length=1, max_length=80)]] | None = None
    """What sheets and maps call each truck. Default: "Truck 1", "Truck 2" and so on."""
    start: Clock | None = None
    """The local time at which the shift begins, such as "22:00", so that sheets show the clock."""
    shift_s: Annotated[
        list[Seconds], Field(min_length=1), _one_or_more(float), PlainSerializer(_as_released)
    ] = Field(default=[18000.0])
    """The time from the start to being back and empty, with the break: one number, or one for each truck."""
    start_load: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1), _one_or_more(int)] = Field(
        default=[0]
    )
    """Bikes on board when the shift begins: one number, or one for each truck."""
    start_electric: Annotated[list[Annotated[int, Field(ge=0)]], Field(min_length=1), _one_or_more(int)] = (
        Field(default=[0])
    )
    """How many of those are e-bikes, for [vehicles]: one number, or one for each truck."""
    break_s: Annotated[list[Seconds], Field(min_length=1), _one_or_more(float)] = Field(default=[0])
    """The length of the driver's break, which is taken at a stop: one number, or one for each truck."""
    break_after_s: float | None = Field(None, ge=0)
    """The break begins no later than this after the start, and a truck that is done by then takes none. Default: half
    of its shift."""
    load_s: float = Field(60, ge=0)
    """The time to load one bike."""
    unload_s: float = Field(60, ge=0)
    """The time to unload one bike."""
    stop_s: float = Field(0, ge=0)
    """A fixed time for each stop between the first and the last, such as for parking. About 120 suits a city."""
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
        if isinstance(given, dict):
            if listed := [len(given[key]) for key in BY_TRUCK if isinstance(given.get(key), list)]:
                return {"trucks": max(listed), **given}
            based = [
                each.get("trucks") if isinstance(each, dict) else None for each in as_list(given.get("depot"))
            ]
            if all(type(count) is int for count in based):
                return {"trucks": sum(filter(None, based)), **given}
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in BY_TRUCK:
            count = len(as_list(getattr(self, key)))
            if count != self.trucks and (count != 1 or (key == "truck_names" and self.truck_names)):
                raise ValueError(f"`{key}` lists {counted(count, 'truck')}, but `trucks` is {self.trucks}")
        if len(set(self.names)) < self.trucks:
            raise ValueError("`truck_names` gives two trucks the same name")
        if self.penalties and self.objective == "reliability":
            raise ValueError('give either `penalties` or objective = "reliability"')
        if self.look_ahead and (self.penalties or self.objective == "reliability"):
            raise ValueError(
                '`look_ahead` makes its own penalties: leave out `penalties` and objective = "reliability"'
            )
        based = [depot.trucks for depot in self.depot if depot.trucks is not None]
        if sum(based) > self.trucks or (len(based) == len(self.depot) and sum(based) < self.trucks):
            raise ValueError(f"the depots have {sum(based)} trucks, but `trucks` is {self.trucks}")
        self._check_shifts()
        return self

    def _check_shifts(self) -> None:
        fleet = self.fleet(range(len(self.depot)))
        for name, truck in zip(self.names, fleet, strict=True):
            shift_s = self.longest_shift_s if truck.shift_s is None else truck.shift_s
            unloading_s = truck.start_load * self.unload_s
            if truck.break_s and truck.break_after_s < shift_s < truck.break_s + unloading_s:
                raise ValueError(
                    f"`shift_s` leaves {name} no time for its break and to unload its `start_load`"
                )
            if shift_s < unloading_s:
                raise ValueError(f"`shift_s` leaves {name} no time to unload its `start_load`")
        for number, depot in enumerate(self.depot):
            brought = sum(truck.start_load for truck in fleet if truck.home == number)
            if depot.capacity is not None and depot.bikes + brought > depot.capacity:
                raise ValueError(
                    f"trucks end empty, so a depot with {depot.bikes} bikes and a capacity of {depot.capacity} "
                    f"needs room for the {brought} of `start_load`"
                )
        if self.formulation and (lack := self.formulation.lacks(fleet)):
            raise ValueError(f'the {self.method} model has no {lack}. Use method = "auto"')

    @property
    def names(self) -> list[str]:
        return self.truck_names or [f"Truck {number + 1}" for number in range(self.trucks)]

    @property
    def longest_shift_s(self) -> float:
        return float(max(self.shift_s))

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

    def fleet(self, homes: Sequence[int]) -> tuple[Truck, ...]:
        """The trucks, numbered depot by depot. `homes` has the node of each depot."""
        rest = self.trucks - sum(depot.trucks or 0 for depot in self.depot)
        sharing = [k for k, depot in enumerate(self.depot) if depot.trucks is None]
        bases = [k for k, depot in enumerate(self.depot) for _ in range(depot.trucks or 0)]
        bases += [sharing[truck % len(sharing)] for truck in range(rest)]
        each = zip(
            cycle(self.truck_capacity),
            cycle(self.start_load),
            cycle(self.start_electric),
            cycle(self.shift_s),
            cycle(self.break_s),
            strict=False,
        )
        trucks = []
        for name, base, (room, load, electric, shift_s, break_s) in zip(
            self.names, sorted(bases), each, strict=False
        ):
            if load > room:
                raise ValueError(f"a `start_load` of {load} does not fit in {name}, which carries {room}")
            if electric > load:
                raise ValueError(
                    f"{name} has a `start_electric` of {electric}, above its `start_load` of {load}"
                )
            own_s = None if shift_s == self.longest_shift_s else shift_s
            after_s = shift_s / 2 if self.break_after_s is None else self.break_after_s
            trucks.append(Truck(room, homes[base], load, own_s, break_s, after_s * bool(break_s), electric))
        return tuple(trucks)
