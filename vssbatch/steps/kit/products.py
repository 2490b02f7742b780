"""What steps hand to each other. Stations are numbered by their row in `Stations`."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.trips.history import TripSurvey
from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.demand import Days, Demand
from vssbatch.models.hidden_demand import LEAST_SERVED, Correction
from vssbatch.models.reliability.net_demand import NetDemand, Target
from vssbatch.models.simulation.mix import Tastes
from vssbatch.models.streets.street_map import StreetMap
from vssbatch.steps.kit.input_files import Files


@dataclass(frozen=True, eq=False)
class Stations:
    """`usable` docks, and the `bikes` that stand at each station, are known once a status has been read."""

    frame: pl.DataFrame
    usable: Ints | None = None
    bikes: Ints | None = None
    listed: pl.DataFrame | None = None
    """If the job is cut down to a cluster: the whole list, of which these stations are the `members`."""
    members: Ints | None = None

    @property
    def ids(self) -> pl.Series:
        return self.frame["station_id"]

    @property
    def capacity(self) -> Ints:
        """The docks that plans can count on."""
        return self.frame["capacity"].cast(pl.Int32).to_numpy() if self.usable is None else self.usable

    @property
    def most_bikes(self) -> Ints:
        """The highest level that needs a penalty: a station may hold more bikes than it has docks."""
        return self.capacity if self.bikes is None else np.maximum(self.capacity, self.bikes)

    def __len__(self) -> int:
        return self.frame.height

    @property
    def whole(self) -> pl.DataFrame:
        """The list that users' other tables are matched against."""
        return self.frame if self.listed is None else self.listed

    def own_rows(self, rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
        """Rows that refer to `whole`, or to depots after it, renumbered for these stations."""
        if self.members is None:
            return rows
        at, size = pl.col(columns), self.whole.height
        own = at.replace_strict(list(self.members), range(len(self)), default=None, return_dtype=pl.Int32)
        return rows.with_columns(pl.when(at >= size).then(at - size + len(self)).otherwise(own)).drop_nulls(
            columns
        )

    def some(self, chosen: Sequence[int] | Ints) -> str:
        """A few of them by id and name, for a message."""
        return labelled(self.frame, chosen)


@dataclass(frozen=True, eq=False)
class History:
    """The recorded trips, ready to be scanned."""

    files: Files
    survey: TripSurvey

    def span(self) -> str:
        dates: Any = self.survey.days["date"]
        return f"the trips run from {dates.min()} to {dates.max()}"


@dataclass(frozen=True)
class Calendar:
    """The kind of day that is planned, the recorded days of that kind that demand is taken from, and the
    horizon's slot edges in seconds after local midnight."""

    weekdays: tuple[int, ...]
    exclude: tuple[dt.date, ...]
    holidays: str | None
    dates: tuple[dt.date, ...]
    edges_s: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Rates:
    """The mean trips of the calendar's days, with the `correction` for hidden demand applied if there is one."""

    demand: Demand
    correction: Correction | None


@dataclass(frozen=True, eq=False)
class Goal:
    """The targets, and the most bikes that they were allowed."""

    bikes: Ints
    fleet: int | None


@dataclass(frozen=True, eq=False)
class Streets:
    """What travel times are made from: the user's table and the map, if any, and the stations' positions."""

    given: pl.DataFrame | None
    lat: Floats
    lon: Floats
    detour: float
    drive_kmh: float
    map: StreetMap | None = None
    drive_time_factor: float = 1.0
    store: str = ""
    """The folder that keeps routes from night to night, if there is one."""

    @property
    def places(self) -> Floats:
        return np.array([self.lat, self.lon], np.float64)


@dataclass(frozen=True, eq=False)
class Tonight:
    """The stations before the trucks go out. Trucks can work only where `is_open`.

    With `[vehicles]`, and where the status tells: the `electric` among the bikes, and the `disabled` beside them.
    """

    bikes: Ints
    is_open: Bools
    taken_at: dt.datetime | None = None
    electric: Ints | None = None
    disabled: Ints | None = None


@dataclass(frozen=True, eq=False)
class Vehicles:
    """A city with two kinds of bike: its riders, and the share of its working bikes that are electric.

    `recorded_share` is that of each station's riders who were not lost for want of their kind.
    """

    tastes: Tastes
    fleet_share: float
    recorded_share: Floats

    def wanted(self, demand: Demand) -> Demand:
        """With the riders who left no trip, whom the simulator would otherwise lose a second time."""
        share = np.maximum(self.recorded_share, LEAST_SERVED)
        return replace(demand, trips_per_day=demand.trips_per_day / share[demand.origin])


@dataclass(frozen=True, eq=False)
class Penalties:
    """The cost of each starting inventory, [station, bikes]; beyond the last column it stays the same."""

    values: Floats


@dataclass(frozen=True)
class PenaltyUnit:
    """What the penalties that trucks work to count, as it reads after a number."""

    words: str = "failed rentals and returns"


@dataclass(frozen=True, eq=False)
class Inventory:
    """A plan to simulate: the bikes at each station when the day begins.

    It may say how many of them are `electric`, and have `docks` of its own.
    """

    plan: str
    bikes: Ints
    electric: Ints | None = None
    docks: Ints | None = None


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What was simulated: the plans' inventories, the days, and the rows of `simulated_days`."""

    plans: dict[str, Ints]
    sampled_days: int
    recorded: Days | None
    days: pl.DataFrame


@dataclass(frozen=True, eq=False)
class Unreliability:
    """The chance that a station fails in the first period of `[reliability]`, [station, bikes]."""

    values: Floats
    demand: NetDemand
    target: Target


@dataclass(frozen=True, eq=False)
class Weather:
    """The rows of `read_weather`."""

    rows: pl.DataFrame


@dataclass(frozen=True, eq=False)
class Outlook:
    """The rows of `forecasts` by `station` number."""

    made_at: dt.datetime
    rows: pl.DataFrame
