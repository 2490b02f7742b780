"""`[inventory]`: how many bikes each station should start the day with."""

import time
from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory import Targets, best_targets, check_targets, station_penalties
from vssbatch.models.solving import Solved
from vssbatch.results.schema import INTEGER, NUMBER, STATION_ID, Column, Table, text
from vssbatch.steps.job import Job
from vssbatch.steps.products import Inventory, Penalties, Stations
from vssbatch.steps.settings import Settings
from vssbatch.steps.step import Step


class InventorySettings(Settings):
    """Targets for the start of the day."""

    method: Literal["single-station"] = "single-station"
    """Each station on its own, as a Markov chain (Raviv and Kolka)."""
    fleet: int | None = Field(None, ge=0)
    """The targets use at most this many bikes."""
    shortage_weight: float = Field(1.0, ge=0)
    """The penalty for a rider who finds no bike."""
    surplus_weight: float = Field(1.0, ge=0)
    """The penalty for a rider who finds no dock."""
    tolerance: float = Field(0.1, ge=0)
    """The range around a target holds the inventories whose penalty is at most this much higher."""


PENALTIES = Table(
    "penalties",
    "What it costs to start the day with each number of bikes.",
    (
        STATION_ID,
        Column(
            "bikes",
            INTEGER,
            "bikes",
            "The starting inventory, from 0 to the usable docks, or to tonight's bikes.",
        ),
        Column(
            "penalty",
            NUMBER,
            "weighted failures a day",
            "Expected failed rentals and returns, or the user's.",
        ),
    ),
)

TARGETS = Table(
    "targets",
    "The best starting inventory of each station.",
    (
        STATION_ID,
        text("method", "How it was found."),
        Column("target", INTEGER, "bikes", "The inventory to aim for."),
        Column("target_low", INTEGER, "bikes", "The least inventory that costs almost the same."),
        Column("target_high", INTEGER, "bikes", "The greatest inventory that costs almost the same."),
    ),
)


class InventoryStep(Step[InventorySettings]):
    name = section = "inventory"
    settings_type = InventorySettings
    provides = (Penalties, Inventory)
    tables = (PENALTIES, TARGETS)

    def needs(self) -> tuple[type, ...]:
        return (Stations, City, Demand)

    def describe(self) -> str:
        fleet = self.settings.fleet
        return f"{self.settings.method} targets" + ("" if fleet is None else f" for at most {fleet:,} bikes")

    def compute(self, job: Job) -> None:
        settings, stations = self.settings, job.get(Stations)
        penalty = job.work.call(
            station_penalties,
            job.get(Demand),
            job.get(City),
            settings.shortage_weight,
            settings.surplus_weight,
            stations.most_bikes,
        )
        solved = job.work.call(choose_targets, penalty, stations.capacity, settings.fleet, settings.tolerance)
        targets = solved.solution
        check_targets(targets, stations.capacity, settings.fleet)
        job.put(Penalties(penalty))
        job.put(Inventory("targets", targets.target))
        job.add(PENALTIES, penalty_rows(stations, penalty))
        columns = {"target": targets.target, "target_low": targets.low, "target_high": targets.high}
        job.add(TARGETS, pl.DataFrame({"station_id": stations.ids, "method": settings.method, **columns}))
        job.add_solve(settings.method, solved)
        job.say(f"The targets put {targets.target.sum():,} bikes in the stations.")


def choose_targets(penalty: Floats, capacity: Ints, fleet: int | None, tolerance: float) -> Solved[Targets]:
    started = time.perf_counter()
    targets = best_targets(penalty, capacity, fleet, tolerance)
    objective = float(penalty[np.arange(len(capacity)), targets.target].sum())
    return Solved(targets, "optimal", objective, objective, time.perf_counter() - started)


def penalty_rows(stations: Stations, penalty: Floats) -> pl.DataFrame:
    station, bikes = np.nonzero(np.arange(penalty.shape[1]) <= stations.most_bikes[:, None])
    return pl.DataFrame(
        {"station_id": stations.ids.gather(station), "bikes": bikes, "penalty": penalty[station, bikes]}
    )
