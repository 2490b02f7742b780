"""Whether a nightly job has done its work, judged from its output folder alone."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from vssbatch import storage
from vssbatch.engine.runs.following import Follower
from vssbatch.engine.runs.records import Ledger, Record
from vssbatch.errors import InputError
from vssbatch.results.catalog import Catalog, open_run, read_catalog
from vssbatch.results.common import STATUS_CHECKS
from vssbatch.results.reading import DamagedFile
from vssbatch.steps.kit.service_day import service_day
from vssbatch.steps.registry import TABLES


@dataclass
class Health:
    """A job is healthy if it has no `problems`."""

    job: str
    service_date: dt.date | None = None
    run_id: str | None = None
    finished_at: dt.datetime | None = None
    status_source: str | None = None
    status_taken_at: dt.datetime | None = None
    status_age_s: int | None = None
    last_attempt: Record | None = None
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def health(
    output: str,
    job: str | None,
    now: dt.datetime,
    due: dt.time | None = None,
    max_status_age_s: float | None = None,
) -> Health:
    """Until `due`, the local time by which a night's plan should be there, the plan of the day before will do."""
    catalog = read_catalog(output)
    attempts = Follower(Ledger(output, None)).runs(catalog)
    found = Health(_chosen_job(output, job, attempts), warnings=list(catalog.faults))
    if plan := _plan(found, catalog, now, due):
        found.run_id, found.finished_at = plan["run_id"], plan["finished_at"]
        found.problems += catalog.faults_of(plan["run_id"], TABLES)
        _read_status(found, output, plan["run_id"], now)
        if max_status_age_s is not None:
            _judge_age(found, max_status_age_s)
    _judge_attempts(found, [each for each in attempts if each.job == found.job])
    return found


def _chosen_job(output: str, job: str | None, attempts: list[Record]) -> str:
    jobs = sorted({each.job for each in attempts})
    if job is None and len(jobs) == 1:
        return jobs[0]
    if job is not None and (job in jobs or not jobs):
        return job
    held = f"holds the jobs {jobs}" if jobs else "holds no runs"
    raise InputError(f"{storage.shown(output)} {held}. Name the job with --job.")


def _plan(found: Health, catalog: Catalog, now: dt.datetime, due: dt.time | None) -> dict[str, Any] | None:
    runs = catalog.runs.filter(~pl.col("superseded"), job=found.job)
    if runs.is_empty():
        found.problems.append("There is no plan: the job has no completed run.")
        return None
    latest = runs.filter("latest").row(0, named=True)
    coming = needed = service_day(None, latest["timezone"], now).date
    if due is not None:
        evening = coming - dt.timedelta(due.hour >= 12)
        if now < dt.datetime.combine(evening, due, ZoneInfo(latest["timezone"])):
            needed -= dt.timedelta(1)
    plans = runs.filter(pl.col("service_date").is_between(needed, coming)).sort("service_date")
    plan = plans.row(-1, named=True) if plans.height else None
    found.service_date = plan["service_date"] if plan else needed
    its_day = f"is for {latest['service_date']}" if latest["service_date"] else "has no service date"
    if plan is None:
        found.problems.append(
            f"There is no plan for {needed}. The latest run, {latest['run_id']}, {its_day}."
        )
    elif plan["run_id"] != latest["run_id"]:
        found.problems.append(
            f"The latest_ views do not show this plan but run {latest['run_id']}, which {its_day}. "
            "If that run is a mistake, withdraw it."
        )
    return plan


def _read_status(found: Health, output: str, run_id: str, now: dt.datetime) -> None:
    """Of a sweep's variants, the oldest status counts."""
    run = open_run(output, run_id, [STATUS_CHECKS.name])
    try:
        checks = run.table(STATUS_CHECKS.name) if run.tables else pl.DataFrame()
    except DamagedFile:  # It is among the problems already.
        return
    if checks.is_empty():
        return
    oldest = checks.sort("taken_at", nulls_last=True).row(0, named=True)
    found.status_source, found.status_taken_at = oldest["source"], oldest["taken_at"]
    if found.status_taken_at is not None:
        found.status_age_s = round((now - found.status_taken_at).total_seconds())
    if "fallback" in checks["source"]:
        found.warnings.append("The plan rests on a stored snapshot, since the live feed could not be used.")


def _judge_age(found: Health, limit_s: float) -> None:
    if found.status_age_s is None:
        found.problems.append("The plan does not record when its status was taken, so its age is unknown.")
    elif found.status_age_s > limit_s:
        found.problems.append(
            f"The plan's status is {found.status_age_s:,} s old, and the limit is {limit_s:,.0f} s."
        )


def _judge_attempts(found: Health, attempts: list[Record]) -> None:
    """`attempts` are newest first. A retry that is under way does not yet make up for a failure."""
    last = found.last_attempt = next((each for each in attempts if each.has_ended), None)
    if last is not None and last.status != "succeeded":
        verb = {"failed": "failed", "dead": "died"}.get(last.status, f"was {last.status}")
        told = found.warnings if last.status == "cancelled" else found.problems
        told.append(f"The last attempt, run {last.run_id}, {verb}. {last.cause or ''}".strip())
    found.warnings += [f"Run {each.run_id} is {each.status}." for each in attempts if not each.has_ended]
