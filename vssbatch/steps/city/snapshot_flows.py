"""Each station's rentals and returns as the snapshots alone show them, for jobs without trips."""

import datetime as dt
from dataclasses import fields

import polars as pl

from vssbatch.inputs.snapshots import bike_changes
from vssbatch.models.reliability.snapshots import Changes, HourlyFit, fit_hours
from vssbatch.steps.city.availability import Availability

LEAST_WATCHED_H = 24


def fit_snapshots(
    availability: Availability, dates: tuple[dt.date, ...]
) -> tuple[HourlyFit, pl.DataFrame, dict[str, int]]:
    """The fit for every listed station, the reports that it rests on, and the counts of those left out."""
    capacity = availability.stations.frame["capacity"].to_list()
    rows, left_out = bike_changes.reports(availability.snapshots(), capacity, availability.timezone)
    return fit_hours(as_changes(bike_changes.consecutive(rows, dates)), len(capacity)), rows, left_out


def as_changes(rows: pl.DataFrame) -> Changes:
    return Changes(**{each.name: rows[each.name].to_numpy() for each in fields(Changes)})
