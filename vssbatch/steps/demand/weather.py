"""The service day's demand, scaled by its weather."""

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl

from vssbatch.inputs.calendar import select_days
from vssbatch.inputs.weather import MEASURES, by_day
from vssbatch.models.demand import Demand
from vssbatch.models.forecast.volume import FEWEST_DAYS, Daily, held_out_errors, weather_factor
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Weather
from vssbatch.steps.kit.service_day import is_day_off

MOST_DAYS = 730


def with_weather(job: Job, demand: Demand) -> Demand:
    """Only if the weather has predicted the last recorded days better than a plain mean."""
    weather, calendar = job.find(Weather), job.get(Calendar)
    if weather is None:
        return demand
    if job.service_day is None:
        job.assume("The job has no `date`, so its demand is not scaled by any day's weather.")
        return demand
    date = job.service_day.date
    daily = job.work.call(daily_trips, job.get(History).survey.days, weather.rows, calendar, date)
    if (known := len(daily.day) - 1) < FEWEST_DAYS or daily.day[-1] != date.toordinal():
        job.warn(
            f"Demand is not scaled by the weather: that needs {date} in `weather`, and {FEWEST_DAYS} days with trips."
        )
        return demand
    days, ours, plain = job.work.call(held_out_errors, daily, known)
    proof = (
        f"Over the last {days} days it missed by {ours:,.0f} trips a day, and a plain mean by {plain:,.0f}."
    )
    if ours >= plain:
        job.assume(f"Demand is not scaled by the weather, which has not helped. {proof}")
        return demand
    _, factor = job.work.call(weather_factor, daily, known)
    job.say(
        f"The weather model puts {date} at {factor:.0%} of the usual trips, and so does the plan. {proof}"
    )
    return job.work.call(scaled, demand, factor)


def daily_trips(days: pl.DataFrame, weather: pl.DataFrame, calendar: Calendar, date: dt.date) -> Daily:
    """Every day with service and weather up to the calendar's last, and then `date`."""
    served = select_days(days, range(7), None, calendar.dates[-1], calendar.exclude, None).dates[-MOST_DAYS:]
    rows = (
        by_day(weather)
        .filter(pl.col("date").is_in([*served, date]))
        .join(days.filter(pl.col("date") < date), "date", "left")
        .sort("date")
    )
    is_off = [is_day_off(day, calendar.holidays) for day in rows["date"]]
    ordinals = np.array([day.toordinal() for day in rows["date"]], np.int64)
    return Daily(
        ordinals,
        np.array(is_off, bool),
        rows["trips"].cast(pl.Float64).to_numpy(),
        rows.select(MEASURES).to_numpy(),
    )


def scaled(demand: Demand, factor: float) -> Demand:
    return replace(demand, trips_per_day=factor * demand.trips_per_day)
