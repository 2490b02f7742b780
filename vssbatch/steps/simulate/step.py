"""`[simulate]`: every plan on the same days, and how they compare."""

import datetime as dt
from typing import Annotated, get_args

import numpy as np
import polars as pl
from pydantic import BeforeValidator, Field, field_validator

from vssbatch.models.arrays import Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Days, Demand
from vssbatch.models.simulation import (
    Network,
    Outcomes,
    simulate,
)
from vssbatch.models.simulation.runs import PLAIN, Fleets, Regulations
from vssbatch.results.schema import DATE, INTEGER, NUMBER, STATION_ID, Column, Table, flag
from vssbatch.steps.city.absurd import warn_if_absurd
from vssbatch.steps.demand.replay import replayed_dates
from vssbatch.steps.demand.step import Period, days_in_words
from vssbatch.steps.kit.comparison import COMPARISON, PLAN, SCENARIO, Plan, compare, in_words
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, Evaluation, History, Inventory, Stations, Vehicles
from vssbatch.steps.kit.recorded_days import recorded_days
from vssbatch.steps.kit.sampled_days import EVALUATE, Sampled
from vssbatch.steps.kit.settings import Settings
from vssbatch.steps.kit.step import Step
from vssbatch.steps.simulate import kinds
from vssbatch.steps.simulate.policies import PolicySettings, as_policy, regulations
from vssbatch.steps.vehicles.tables import KIND_COMPARISON, SIMULATED_KINDS

PLANS = get_args(Plan)


class SimulateSettings(Settings):
    """Judge every plan of the job on the same days."""

    days: int = Field(1000, ge=0, le=1_000_000)
    """How many days to sample from the demand."""
    replay: Period | None = None
    """Also run the recorded days of this span that are of the kind `[demand]` selects."""
    baseline: Plan | None = None
    """The plan that the others are compared with. Default: `status` if there is one, else `half`."""
    policies: list[
        Annotated[PolicySettings, BeforeValidator(as_policy, json_schema_input_type=str | PolicySettings)]
    ] = Field(default=[PolicySettings(name="none")], min_length=1, max_length=100)
    """Parking reservation policies, each a name or a table with its threshold. The others are compared with "none",
    or without it with the first. Default: ["none"]."""
    waiting: bool = False
    """Whether riders wait at a full station when they expect that to be quicker than riding on."""

    @field_validator("policies")
    @classmethod
    def _each_once(cls, policies: list[PolicySettings]) -> list[PolicySettings]:
        if len({each.label for each in policies}) < len(policies):
            raise ValueError("a policy is listed twice")
        return sorted(policies, key=lambda each: each.name != "none")


INVENTORIES = Table(
    "inventories",
    "The bikes with which each simulated plan starts the day.",
    (PLAN, STATION_ID, Column("bikes", INTEGER, "bikes", "The starting inventory.")),
)

SIMULATED_DAYS = Table(
    "simulated_days",
    "One simulated day of one plan. Rows with the same `source` and `day` saw the same riders.",
    (
        *SCENARIO,
        Column("day", INTEGER, "index", "The day's number within its source, from 0."),
        Column("date", DATE, "date", "The local date of a recorded day.", nullable=True),
        flag("held_out", "False for a recorded day that the demand was taken from."),
        Column("trips", INTEGER, "trips", "Trips that riders wanted."),
        Column("excess_h", NUMBER, "h", "Time that riders lost against riding directly."),
        Column("ideal_h", NUMBER, "h", "Time that the direct rides would take."),
        Column("ideal_trips", INTEGER, "trips", "Trips made just as wanted."),
        Column("shortages", INTEGER, "riders", "Riders who found no bike at their origin."),
        Column("surpluses", INTEGER, "riders", "Riders who found no dock at their destination."),
        Column("abandoned", INTEGER, "riders", "Riders who gave up and walked."),
        Column(
            "failures",
            INTEGER,
            "attempts",
            "Failed attempts to rent or return, those while roaming included.",
        ),
        Column("reserved", INTEGER, "trips", "Trips that reserved a dock."),
        Column("denials", INTEGER, "riders", "Riders who could not reserve a dock at their destination."),
        Column("waited", INTEGER, "riders", "Riders who queued for a dock."),
        Column("wait_h", NUMBER, "h", "Their time in the queue, which is part of `excess_h`."),
    ),
)

SIMULATED_STATIONS = Table(
    "simulated_stations",
    "Where each plan fails riders.",
    (
        *SCENARIO,
        STATION_ID,
        Column("shortages", NUMBER, "riders a day", "Riders who set out here and found no bike."),
        Column("surpluses", NUMBER, "riders a day", "Riders who were bound here and found no dock."),
    ),
)


class SimulateStep(Step[SimulateSettings]):
    name = section = "simulate"
    settings_type = SimulateSettings
    uses = (Inventory, Vehicles)
    provides = (Evaluation,)
    tables = (INVENTORIES, SIMULATED_DAYS, SIMULATED_STATIONS, COMPARISON, SIMULATED_KINDS, KIND_COMPARISON)

    def needs(self) -> tuple[type, ...]:
        return (Stations, City, Demand, Calendar, History)

    def describe(self) -> str:
        recorded = f" and the recorded {days_in_words(self._dates)}" if self._dates else ""
        return f"every plan on {self.settings.days:,} sampled days{recorded}"

    def read(self, job: Job) -> None:
        replay = self.settings.replay
        self._dates = replayed_dates(job, "simulate.replay", replay) if replay else ()
        if not self._dates and not self.settings.days:
            raise job.refuse("simulate.days", "there is no day to simulate. Raise `days`, or add `replay`.")

    def compute(self, job: Job) -> None:
        plans = sorted(job.all(Inventory), key=lambda each: PLANS.index(each.plan))
        names = [each.plan for each in plans]
        baseline = self.settings.baseline or ("status" if "status" in names else "half")
        if baseline not in names:
            raise job.refuse("simulate.baseline", f"this job has only the plans {', '.join(names)}.")
        bikes = np.array([each.bikes for each in plans], np.int32)
        sampled = Sampled.of(job)
        days, trips, rules = [], None, self._regulations(job)
        fleets = kinds.fleets_of(job, plans, rules is not PLAIN or "bounds" in self.sections)
        by_kind: dict[str, list[Outcomes]] = {}
        scenarios = pl.DataFrame(
            [{"plan": plan, "policy": each.label} for each in self.settings.policies for plan in names]
        )
        if self.settings.days:
            batches = sampled.outcomes(bikes, EVALUATE, self.settings.days, rules, fleets)
            by_kind["sampled"] = batches
            days.append(_record(job, scenarios, "sampled", batches, [None] * self.settings.days))
            job.assume(
                "Intervals on sampled days cover chance under the fitted demand, not errors in that demand."
            )
        if self._dates:
            edges_s = job.get(Calendar).edges_s
            trips = job.work.call(recorded_days, job.get(History), self._dates, edges_s[0], edges_s[-1])
            job.assume("Recorded days hold only the trips that succeeded, so they understate failures.")
            batches = [job.work.call(simulate_recorded_days, sampled.network, bikes, trips, rules, fleets)]
            by_kind["recorded"] = batches
            days.append(_record(job, scenarios, "recorded", batches, list(self._dates)))
        for plan in plans:
            job.add(
                INVENTORIES,
                pl.DataFrame({"plan": plan.plan, "station_id": job.get(Stations).ids, "bikes": plan.bikes}),
            )
        job.put(Evaluation(dict(zip(names, bikes, strict=True)), self.settings.days, trips, pl.concat(days)))
        warn_if_absurd(job, job.get(City), pl.concat(days), "plan", "policy", "source")
        thresholds = {each.label: each.threshold for each in self.settings.policies}
        comparison = compare(
            pl.concat(days), baseline, {each.plan: int(each.bikes.sum()) for each in plans}, thresholds
        )
        job.add(COMPARISON, comparison)
        for line in in_words(comparison):
            job.say(line)
        if fleets and fleets.tastes:
            kinds.report(job, names, baseline, by_kind)

    def _regulations(self, job: Job) -> Regulations:
        policies = [(each.name, each.threshold) for each in self.settings.policies]
        if policies == [("none", None)] and not self.settings.waiting:
            return PLAIN
        return job.work.call(regulations, policies, self.settings.waiting, job.get(Demand), job.get(City))


def simulate_recorded_days(
    network: Network, bikes: Ints, days: Days, rules: Regulations, fleets: Fleets | None
) -> Outcomes:
    return simulate(network, bikes, days, rules, fleets)


def _record(
    job: Job, scenarios: pl.DataFrame, source: str, batches: list[Outcomes], dates: list[dt.date | None]
) -> pl.DataFrame:
    """Add the rows of one source, and return those of its days."""

    def daily(measure: str) -> np.ndarray:
        return np.concatenate([getattr(batch, measure) for batch in batches], axis=1).ravel()

    def mean(measure: str) -> np.ndarray:
        return np.sum([getattr(batch, measure) for batch in batches], axis=0).ravel() / len(dates)

    scenarios = scenarios.with_columns(source=pl.lit(source))
    calendar = pl.DataFrame({"date": pl.Series(dates, dtype=pl.Date)}).with_row_index("day")
    seen = pl.col("date").is_in(list(job.get(Calendar).dates)).fill_null(False)
    days = scenarios.join(calendar, how="cross", maintain_order="left_right").with_columns(
        held_out=~seen,
        excess_h=daily("excess_s") / 3600,
        wait_h=daily("wait_s") / 3600,
        ideal_h=daily("ideal_s") / 3600,
        **{
            name: daily(name)
            for name in (
                "trips",
                "ideal_trips",
                "shortages",
                "surpluses",
                "abandoned",
                "failures",
                "reserved",
                "denials",
                "waited",
            )
        },
    )
    stations = scenarios.join(job.get(Stations).ids.to_frame(), how="cross", maintain_order="left_right")
    job.add(SIMULATED_DAYS, days)
    job.add(
        SIMULATED_STATIONS,
        stations.with_columns(shortages=mean("station_shortages"), surpluses=mean("station_surpluses")),
    )
    return days
