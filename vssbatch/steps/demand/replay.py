"""Which recorded days a `replay` key selects."""

import datetime as dt

from vssbatch.inputs.calendar import select_days
from vssbatch.steps.demand.step import Period
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History


def replayed_dates(job: Job, key: str, replay: Period) -> tuple[dt.date, ...]:
    history, calendar = job.get(History), job.get(Calendar)
    dates = select_days(
        history.survey.days, calendar.weekdays, replay.first, replay.last, calendar.exclude, calendar.holidays
    ).dates
    if not dates:
        raise job.refuse(key, f"no recorded day of the kind that [demand] selects is here; {history.span()}.")
    if seen := set(dates) & set(calendar.dates):
        job.warn(
            f"{len(seen)} of the {len(dates)} replayed days also made the plans, so the recorded results flatter "
            "them and prove nothing. End [demand] before the replay begins."
        )
    return dates
