"""`[city] availability`: the stations' recorded bikes and docks. The rows stay on the workers."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.inputs.files.quality import Read
from vssbatch.inputs.snapshots.availability import read_availability, with_capacities
from vssbatch.inputs.snapshots.outages import moments_a_snapshot, outages
from vssbatch.inputs.vehicles.counts import tells_kinds, without_others
from vssbatch.models.arrays import Ints
from vssbatch.models.demand import Demand
from vssbatch.models.hidden_demand import correct
from vssbatch.steps.kit.input_files import Files
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, Rates, Stations

RECENT = dt.timedelta(hours=3)
LEAST_COVERAGE, GOOD_COVERAGE = 0.02, 0.8
_UNDERSTATED = "Demand is understated: riders who found no bike and gave up left no trip in the history."


@dataclass(frozen=True, eq=False)
class Availability:
    """A history that has been checked and counted. `stations` have capacities, observed ones if need be."""

    files: Files
    timezone: str
    stations: Read
    counts: dict[str, int]
    notes: tuple[str, ...]
    days: pl.DataFrame
    """Each local `date`, with its rows as `trips`, since days are selected as for a trip history."""
    unlisted: tuple[str, ...] = ()
    """The stations, by the list's own id, that it gives no capacity."""
    has_kinds: bool = False
    """Whether, with `[vehicles]`, any snapshot says how many of its bikes are `electric`."""
    ignored: tuple[str, ...] = ()

    def snapshots(self) -> pl.DataFrame:
        """The rows of `read_availability`, without the vehicles that are not planned for. Call it within a task."""
        return without_others(self.as_reported())

    def as_reported(self) -> pl.DataFrame:
        return read_availability(self.files.hinted, self.stations.frame, self.timezone).frame


def survey_availability(files: Files, timezone: str, stations: Read) -> Availability:
    read = read_availability(files.hinted, stations.frame, timezone)
    days = (
        read.frame.group_by(date=pl.col("time").dt.convert_time_zone(timezone).dt.date())
        .len("trips")
        .sort("date")
    )
    has_kinds = tells_kinds(read.frame)
    sized = with_capacities(stations, read.frame)
    return Availability(
        files, timezone, sized, read.counts, read.notes, days, has_kinds=has_kinds, ignored=read.ignored
    )


def status_at(availability: Availability, at: dt.datetime) -> pl.DataFrame:
    """Each station's last snapshot in the hours up to a time in UTC, with the columns of `read_status`."""
    rows = availability.as_reported().filter(pl.col("time").is_between(at - RECENT, at))
    return rows.unique("station", keep="last", maintain_order=True).select(
        pl.col("station", "bikes", "docks").cast(pl.Int32),
        pl.col("disabled_bikes", "disabled_docks").cast(pl.Int32).fill_null(0),
        pl.col("^(electric|other)$").cast(pl.Int32),
        tells_disabled=pl.col("disabled_bikes").is_not_null(),
        is_installed="in_service",
        **dict.fromkeys(("is_renting", "is_returning"), True),
    )


def with_hidden_demand(job: Job, recorded: Demand, calendar: Calendar) -> Rates:
    """The rates corrected for the time that stations were empty or full, if the job knows it."""
    availability = job.find(Availability)
    if availability is None:
        job.assume(f"{_UNDERSTATED} `availability` in [city] would correct for that.")
        return Rates(recorded, None)
    members = job.get(Stations).members
    own = np.arange(recorded.stations) if members is None else members
    coverage, rates = job.work.call(uncover_demand, recorded, availability, calendar, own)
    if coverage < LEAST_COVERAGE:
        job.warn(
            f"{_UNDERSTATED} `availability` covers too little of the days of [demand] to correct for that."
        )
        return Rates(recorded, None)
    if coverage < GOOD_COVERAGE:
        job.warn(
            f"`availability` covers {coverage:.0%} of the days of [demand]; the rest is taken to be alike."
        )
    hidden = rates.demand.trips_per_day.sum() - recorded.trips_per_day.sum()
    job.say(f"Empty stations hid about {hidden:,.0f} trips a day, which the demand includes.")
    return rates


def uncover_demand(
    recorded: Demand, availability: Availability, calendar: Calendar, stations: Ints
) -> tuple[float, Rates]:
    """The share of the calendar that the snapshots cover at these stations, and the corrected rates."""
    listed, snapshots = availability.stations.frame, availability.snapshots()
    found = outages(
        snapshots,
        listed["capacity"].to_list(),
        availability.timezone,
        calendar.dates,
        calendar.edges_s,
    )
    seen, empty, full = (each[stations] for each in found)
    distance_m = distances_m(*listed[stations].select("lat", "lon").to_numpy().astype(np.float64).T)
    correction = correct(
        recorded, seen, empty, full, distance_m, moments_a_snapshot(snapshots, calendar.edges_s)
    )
    return float(seen.mean()), Rates(correction.applied(recorded), correction)
