"""`[reposition]`: tonight's truck routes."""

from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field, model_validator

from vssbatch.inputs.penalties import read_penalties
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.repositioning import (
    Checked,
    Plan,
    Repositioning,
    Truck,
    check_plan,
    plan_routes,
    warm_up,
)
from vssbatch.models.solving import Solved, Stop
from vssbatch.models.travel import distances_m, street_seconds
from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, flag, text
from vssbatch.steps.job import Job
from vssbatch.steps.products import Inventory, Penalties, Stations, Streets, Tonight
from vssbatch.steps.settings import Id, Locations, Settings, as_list
from vssbatch.steps.step import Step
from vssbatch.steps.travel import DEPOT_ID, check_coverage, travel_times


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

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.lat is None) != (self.lon is None) or (self.lat is not None and self.station_id is not None):
            raise ValueError("give either `lat` and `lon`, or `station_id`")
        if self.capacity is not None and self.bikes > self.capacity:
            raise ValueError(f"{self.bikes} bikes do not fit in a capacity of {self.capacity}")
        return self

    @property
    def has_store(self) -> bool:
        return self.station_id is None or self.bikes > 0 or self.capacity is not None


class RepositionSettings(Settings):
    """Truck routes for the night, which minimise penalties plus the cost of driving."""

    method: Literal["heuristic"] = "heuristic"
    """A large-neighbourhood search."""
    trucks: int = Field(1, ge=0, le=1000)
    """How many trucks. Default: 1, or one for each `truck_capacity`."""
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
    travel_cost_per_s: float = Field(0.0011, ge=0)
    """The cost of a second of driving, in the penalties' unit (the paper's alpha)."""
    depot: Depot = Depot()
    """Where the trucks start and end."""
    time_limit_s: float = Field(60, ge=0)
    """The time to search, for the whole step. Compiling on first use comes on top."""
    iteration_limit: int | None = Field(None, ge=0)
    """Stop after this many iterations. A search that ends by this limit is exactly repeatable."""
    penalties: Locations | None = None
    """A table of station_id, bikes and penalty, which replaces the computed penalties."""

    @model_validator(mode="before")
    @classmethod
    def _count_trucks(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(given.get("truck_capacity"), list):
            return {"trucks": len(given["truck_capacity"]), **given}
        return given

    @model_validator(mode="after")
    def _one_capacity_each(self) -> Self:
        if len(self.truck_capacity) not in (1, self.trucks):
            raise ValueError(
                f"`truck_capacity` lists {len(self.truck_capacity)} trucks, but `trucks` is {self.trucks}"
            )
        return self


ROUTE_STOPS = Table(
    "route_stops",
    "Each truck's stops in order, from the depot and back to it.",
    (
        Column("truck", INTEGER, "index", "The truck, from 0."),
        Column("stop", INTEGER, "index", "The stop's place in the route, from 0."),
        text("station_id", "The station; `depot` for a depot that is not at one."),
        flag("depot_store", "Whether the bikes come from or go to the depot's store, not a station's docks."),
        Column("arrive_s", NUMBER, "s", "Arrival, from the start of the shift."),
        Column("loaded", INTEGER, "bikes", "Bikes put on the truck."),
        Column("unloaded", INTEGER, "bikes", "Bikes taken off the truck."),
        Column("on_board", INTEGER, "bikes", "Bikes on the truck as it leaves."),
    ),
)


class RepositionStep(Step[RepositionSettings]):
    name = section = "reposition"
    settings_type = RepositionSettings
    provides = (Inventory,)
    tables = (ROUTE_STOPS,)

    def needs(self) -> tuple[type, ...]:
        return (Stations, Tonight, Streets, *(() if self.settings.penalties else (Penalties,)))

    def describe(self) -> str:
        settings = self.settings
        return f"routes for {_trucks(settings.trucks)}, searched for up to {settings.time_limit_s:g} s"

    def read(self, job: Job) -> None:
        settings, stations = self.settings, job.get(Stations)
        if settings.penalties:
            rows = job.read("reposition.penalties", settings.penalties, read_penalties, stations.frame).frame
            self._penalties = Penalties(_as_matrix(rows, len(stations)))
        self._ids, self._lat, self._lon, self._depot = _places(job, settings.depot)
        if check_coverage(job, job.get(Streets).given, "drive_s", np.isfinite(self._lat), self._ids):
            streets = job.get(Streets)
            job.assume(
                f"Trucks drive {streets.detour:g} times the straight line at {streets.drive_kmh:g} km/h."
            )

    def compute(self, job: Job) -> None:
        settings, tonight = self.settings, job.get(Tonight)
        visited = np.flatnonzero(tonight.is_open)
        places = np.append(visited, self._depot) if self._has_own_node(tonight) else visited
        problem = self._pose(job, visited, places)
        stop = Stop(settings.time_limit_s, settings.iteration_limit)
        solved = job.work.call(route_trucks, problem, stop, job.seed)
        checked = check_plan(problem, solved.solution)
        bikes = tonight.bikes.copy()
        bikes[visited] = checked.final_bikes[: len(visited)]
        job.put(Inventory("repositioned", bikes))
        stops = _stops(solved.solution, checked, pl.Series(self._ids).gather(places), len(visited))
        job.add(ROUTE_STOPS, stops)
        job.add_solve(settings.method, solved)
        served = stops.filter(~pl.col("depot_store") & (pl.col("loaded") + pl.col("unloaded") > 0))
        job.say(
            f"With {_trucks(settings.trucks)}, {stops['loaded'].sum():,} bikes are moved at "
            f"{served['station_id'].n_unique():,} stations, in {np.sum(checked.driving_s) / 3600:.1f} hours of driving."
        )

    def _has_own_node(self, tonight: Tonight) -> bool:
        return self.settings.depot.has_store or not tonight.is_open[self._depot]

    def _pose(self, job: Job, visited: Ints, places: Ints) -> Repositioning:
        """The problem over the open stations, followed by the depot unless it is one of them."""
        settings, depot = self.settings, self.settings.depot
        bikes, capacity = job.get(Tonight).bikes[visited], job.get(Stations).capacity[visited]
        penalty = (self._penalties if settings.penalties else job.get(Penalties)).values[visited]
        if len(places) > len(visited):
            unlimited = bikes.sum() + depot.bikes if depot.has_store else 0
            capacity = np.append(capacity, unlimited if depot.capacity is None else depot.capacity)
            bikes = np.append(bikes, depot.bikes)
            penalty = np.vstack([penalty, np.zeros(penalty.shape[1])])
        home = int(np.flatnonzero(places == self._depot)[-1])
        sizes = settings.truck_capacity * (settings.trucks if len(settings.truck_capacity) == 1 else 1)
        return Repositioning(
            bikes=bikes,
            capacity=capacity,
            penalty=penalty,
            drive_s=job.work.call(driving_times, job.get(Streets), self._lat, self._lon, places),
            trucks=tuple(Truck(size, home) for size in sizes),
            shift_s=settings.shift_s,
            load_s=settings.load_s,
            unload_s=settings.unload_s,
            travel_cost_per_s=settings.travel_cost_per_s,
        )


def _trucks(count: int) -> str:
    return f"{count} truck{'s' * (count != 1)}"


def _as_matrix(rows: pl.DataFrame, stations: int) -> Floats:
    """Penalty rows as [station, bikes]. A level that is not listed costs the same as the one below."""
    station, bikes = rows["station"].to_numpy(), rows["bikes"].to_numpy()
    values = np.zeros((stations, bikes.max(initial=0) + 1))
    values[station, bikes] = rows["penalty"].to_numpy()
    listed = np.zeros(values.shape, int)
    listed[station, bikes] = bikes
    return np.take_along_axis(values, np.maximum.accumulate(listed, axis=1), axis=1)


def _places(job: Job, depot: Depot) -> tuple[list[str], Floats, Floats, int]:
    """The ids and positions of the stations and the depot, and which of them is the depot."""
    ids, streets = job.get(Stations).ids.to_list(), job.get(Streets)
    station_id = depot.station_id or (DEPOT_ID if DEPOT_ID in ids else None)
    if station_id is not None:
        if station_id not in ids:
            known = job.get(Stations).some(range(len(ids)))
            raise job.refuse(
                "reposition.depot.station_id", f"there is no station {station_id!r}. The ids are: {known}"
            )
        return ids, streets.lat, streets.lon, ids.index(station_id)
    lat, lon = (np.nan, np.nan) if depot.lat is None or depot.lon is None else (depot.lat, depot.lon)
    has_times = streets.given is not None and len(ids) in streets.given["origin"]
    if depot.lat is None and not has_times and np.isfinite(streets.lat).any():
        lat, lon = float(np.nanmedian(streets.lat)), float(np.nanmedian(streets.lon))
        job.warn(
            f"No depot is given, so the trucks start in the middle of the stations, at {lat:.4f}, {lon:.4f}."
        )
    return [*ids, DEPOT_ID], np.append(streets.lat, lat), np.append(streets.lon, lon), len(ids)


def driving_times(streets: Streets, lat: Floats, lon: Floats, places: Ints) -> Floats:
    estimates = street_seconds(distances_m(lat, lon), streets.drive_kmh, streets.detour)
    times = travel_times(streets.given, "drive_s", estimates)
    np.fill_diagonal(times, 0.0)
    return times[np.ix_(places, places)]


def route_trucks(problem: Repositioning, stop: Stop, seed: int) -> Solved[Plan]:
    warm_up()
    return plan_routes(problem, stop, seed)


def _stops(plan: Plan, checked: Checked, ids: pl.Series, stations: int) -> pl.DataFrame:
    rows = [
        (truck, stop, ids[int(node)], node >= stations, arrive_s, max(change, 0), max(-change, 0), on_board)
        for truck, route in enumerate(plan.routes)
        for stop, (node, change, arrive_s, on_board) in enumerate(
            zip(route.nodes, route.change, checked.arrive_s[truck], np.cumsum(route.change), strict=True)
        )
    ]
    return ROUTE_STOPS.frame(rows)
