"""Reading `[city] status`: from a gbfs.json or directly, through the gate, or else from the last good snapshot."""

import datetime as dt
import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError, OutageError
from vssbatch.inputs.files.discovery import status_address
from vssbatch.inputs.files.gbfs import CLOCK_SKEW_S, check_fresh
from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.files.quality import Read, named
from vssbatch.inputs.snapshots.last_good import last_good
from vssbatch.inputs.stations.gate import Gate, Limits, Night
from vssbatch.inputs.stations.status import is_station_list, read_status
from vssbatch.results.catalog import completed_runs, open_run
from vssbatch.results.common import STATUS_CHECKS
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.vehicles import Ignored
from vssbatch.steps.kit.input_files import Files, find_files
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations

LIVE_FOR_S = 900


@dataclass(frozen=True, eq=False)
class Status:
    """The rows of `read_status` for the whole station list, and where they came from."""

    rows: pl.DataFrame
    source: str
    taken_at: dt.datetime | None
    fallback_cause: str | None = None


def is_gated(job: Job) -> bool:
    return job.service_day is not None and not job.service_day.is_past


def may_fall_back(job: Job, settings: CitySettings, error: InputError) -> bool:
    """A feed that has moved, or whose key has lapsed, is as good as down for tonight."""
    is_down = isinstance(error, OutageError) or settings.has_live_status
    return is_down and is_gated(job) and settings.status_fallback_s is not None


def gate_of(job: Job, settings: CitySettings) -> Gate:
    limits = Limits(*(getattr(settings, f"status_{each.name}") for each in fields(Limits)))
    if not is_gated(job) or not isinstance(settings.status, list):
        return Gate(limits)
    try:
        lists = [storage.shown(each) for each in settings.stations or ()]
        nights = job.work.look(recent_nights, job.output, lists, settings.status_recent_days)
    except InputError as error:
        job.warn(f"The status is not compared with recent nights. {error}")
        nights = []
    return Gate(limits, nights, job.quality["stations"].get("no_capacity", 0))


def tonights_status(job: Job, patterns: list[str], settings: CitySettings, gate: Gate) -> Status:
    availability = job.find(Availability)
    if settings.status_fallback_s and availability is None:
        raise job.refuse(
            "city.status_fallback_s", "needs the stations' history. Add `availability` to [city]."
        )
    try:
        return _reported(job, patterns, settings, gate)
    except InputError as error:
        if not (availability and settings.status_fallback_s and may_fall_back(job, settings, error)):
            raise
        found = job.work.look(last_good_snapshot, availability, gate, settings.status_fallback_s)
        if isinstance(found, str):
            raise type(error)(
                f"{error}\n`availability` has no good snapshot of the last {settings.status_fallback_s:,.0f} s "
                f"(city.status_fallback_s) to fall back on: {found}."
            ) from None
        job.warn(f"The status was not used. {error}")
        oldest: Any = found["reported_at"].min()
        return Status(found, "fallback", oldest, str(error))


def read_feed(
    job: Job, patterns: list[str], reader: Callable[..., Read], argument: Any
) -> tuple[Files, Read]:
    """Like `job.read`, but it follows a gbfs.json, and leaves the counts and warnings to the caller."""
    files, read = job.work.look(fetch_feed, patterns, job.hints, reader, argument)
    if isinstance(files, str):
        raise job.refuse("city.status", files)
    assert read is not None
    job.fingerprints.update(zip(map(storage.shown, files.locations), files.fingerprints, strict=True))
    return files, read


def _reported(job: Job, patterns: list[str], settings: CitySettings, gate: Gate) -> Status:
    stations, name, is_live = job.get(Stations).whole, named(patterns), settings.has_live_status
    files, read = read_feed(job, patterns, read_status, stations)
    rows = read.frame
    oldest: Any = None if rows["reported_at"].has_nulls() else rows["reported_at"].min()
    if settings.status_max_age_s or (is_live and oldest):
        check_fresh(name, oldest, settings.status_max_age_s or LIVE_FOR_S, "city.status_max_age_s")
    elif is_live:
        job.warn("The live status does not say when it was taken, so it may be stale.")
    elif is_gated(job):
        oldest = oldest or job.work.look(written_at, files.locations)
        check_fresh(name, oldest, settings.status_file_max_age_s, "city.status_file_max_age_s")
    if is_gated(job):
        found = gate.measure(rows, stations["capacity"], oldest or dt.datetime.now(dt.UTC))
        if fault := gate.fault(found):
            raise OutageError(
                f"{name} is refused as broken: {fault}. Check the status or, if it is right, change that key."
            )
    job.count("status", read.counts, read.notes)
    job.put(Ignored("status", read.ignored))
    if (own := job.get(Stations).own_rows(rows, "station").height) < rows.height:
        job.count_kept("status", {"kept": own, "outside_cluster": rows.height - own})
    if is_live and job.service_day and job.service_day.is_past:
        job.warn(f"The status is today's, but the plan is for {job.service_day.date}, which is over.")
    return Status(rows, "live" if is_live else "file", oldest)


def fetch_feed(
    patterns: list[str], hints: Hints, reader: Callable[..., Read], argument: Any
) -> tuple[Files | str, Read | None]:
    """In one task, so that each address is fetched once. What a server sends is not the user's to mend."""
    if isinstance(given := find_files(patterns, hints, by_content=True), str):
        return given, None
    locations = given.locations
    try:
        locations = tuple(dict.fromkeys(map(status_address, locations)))
        files = Files(locations, tuple(map(storage.sha256, locations)), hints)
        return files, reader(files.hinted, argument)
    except InputError as error:
        if not all(map(storage.is_web, locations)) or isinstance(error, OutageError):
            raise
        if locations == given.locations and any(map(is_station_list, locations)):
            raise
        raise OutageError(str(error)) from None


def written_at(locations: tuple[str, ...]) -> dt.datetime:
    """When the oldest of the files was last changed."""
    times = []
    for location in locations:
        files, path = storage.locate(location)
        try:
            times.append(files.modified(path).astimezone(dt.UTC))
        except (OSError, NotImplementedError):
            raise InputError(
                f"{storage.shown(location)}: its age cannot be told. Give the status as GBFS, which is dated."
            ) from None
    return min(times)


def recent_nights(output: str, station_lists: list[str], days: int) -> list[Night]:
    """What passed the gate in this output's runs on the same station list.

    Refused nights and fallbacks add nothing, so a lasting change is let through once `days` have gone by.
    """
    since = dt.datetime.now(dt.UTC) - dt.timedelta(days)
    runs = completed_runs(output).filter(~pl.col("superseded"), pl.col("finished_at") > since)
    nights = []
    for run_id, spec in runs.drop_nulls("service_date").select("run_id", "spec").rows():
        if json.loads(spec).get("city", {}).get("stations") != station_lists:
            continue
        if (run := open_run(output, run_id, [STATUS_CHECKS.name])).tables:
            rows = run.table(STATUS_CHECKS.name).filter("gated", pl.col("source") != "fallback")
            nights += [Night(*row) for row in rows.select(each.name for each in fields(Night)).rows()]
    return nights


def last_good_snapshot(availability: Availability, gate: Gate, max_age_s: float) -> pl.DataFrame | str:
    now = dt.datetime.now(dt.UTC)
    span = (now - dt.timedelta(seconds=max_age_s), now + dt.timedelta(seconds=CLOCK_SKEW_S))
    return last_good(
        availability.files.hinted, availability.stations.frame, availability.timezone, gate, span
    )
