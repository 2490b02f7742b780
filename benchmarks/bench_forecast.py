"""Forecasts of stations on their last week, and of daily trips from the weather."""

import datetime as dt
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import vssbatch
from benchmarks.harness import Figure, real_data
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.models.forecast.model import Task, train
from vssbatch.models.forecast.series import build_series
from vssbatch.models.forecast.volume import held_out_errors
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.demand.weather import daily_trips
from vssbatch.steps.forecast.history import record
from vssbatch.steps.forecast.step import judge_other
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Stations, Weather

WATCHED = {
    "Austin": (
        "austin-availability-2016-04-05",
        "America/Chicago",
        "US",
        {"stations": "stations*", "availability": "bikes*", "weather": "weather*"},
    ),
    "Oslo": (
        "oslo-availability-2023-05-06",
        "Europe/Oslo",
        "NO",
        {"stations": "stations*", "availability": "status*"},
    ),
    "Dublin": (
        "dublin-availability-2017-02",
        "Europe/Dublin",
        "IE",
        {"stations": "station_*", "availability": "bikes*"},
    ),
}
RIDDEN = {
    "Bay Area": ("bay-area-2014", "America/Los_Angeles"),
    "Washington": ("washington-2023-01-02", "America/New_York"),
}


def city(folder: str, zone: str, files: dict[str, str]) -> dict[str, object]:
    return {"timezone": zone} | {
        key: real_data(f"cities/{folder}/{pattern}") for key, pattern in files.items()
    }


def read(spec: dict[str, object]) -> Job:
    return check(load_spec(spec))[0].job


def stations(name: str) -> Iterator[Figure]:
    folder, zone, holidays, files = WATCHED[name]
    with tempfile.TemporaryDirectory() as output:
        rows = vssbatch.run(
            {"city": city(folder, zone, files), "forecast": {"holidays": holidays}}, output=output
        ).table("forecast_errors")
    plain = dict(rows.filter(model="last-value").select("horizon_minutes", "rmse").rows())
    for model, minutes, rmse, coverage in rows.select("model", "horizon_minutes", "rmse", "coverage").rows():
        label = f"{name}, {minutes} minutes, {model}" + (f", covering {coverage:.1%}" if coverage else "")
        if model != "last-value":
            yield Figure(label, rmse, "RMSE", "last value", plain[minutes])


def training() -> Iterator[Figure]:
    folder, zone, holidays, files = WATCHED["Austin"]
    job = read({"city": city(folder, zone, files)})
    recorded = record(
        job.get(Availability), job.get(Stations), None, job.get(Weather).rows, holidays, (91, 7)
    )
    series, every, began = recorded.series, np.arange(len(job.get(Stations))), time.perf_counter()
    tasks = {
        minutes: Task(every, minutes // 5, recorded.times()[0], recorded.test) for minutes in (20, 40, 60)
    }
    for task in tasks.values():
        train(task, series, "xgboost", 1)
    yield Figure(
        "Training all three horizons on one core", (time.perf_counter() - began) / len(every), "s a station"
    )
    means = (series.bikes + np.roll(series.bikes, 1, axis=0)) / 2
    rest = (
        getattr(series, name)
        for name in ("age_s", "day", "slot", "context", "capacity", "neighbours", "position")
    )
    averaged = replace(recorded, series=build_series(means, *rest))
    for minutes, task in tasks.items():
        ours, plain = (
            judge_other(task, averaged, name, 1)["rmse"].mean() for name in ("xgboost", "last-value")
        )
        yield Figure(
            f"Austin's ten-minute means, as in the thesis, {minutes} minutes",
            ours,
            "RMSE",
            "last value",
            plain,
        )


def weather(name: str) -> Iterator[Figure]:
    job = read(
        {
            "city": city(
                *RIDDEN[name], {"stations": "stations.csv", "trips": "trips*", "weather": "weather*"}
            ),
            "demand": {"days": "all", "holidays": "US"},
        }
    )
    daily = daily_trips(job.get(History).survey.days, job.get(Weather).rows, job.get(Calendar), dt.date.max)
    parts = np.array([held_out_errors(daily, until) for until in range(len(daily.day), 41, -28)])
    ours, plain = np.average(parts[:, 1:], axis=0, weights=parts[:, 0])
    yield Figure(
        f"{name}, {parts[:, 0].sum():.0f} days", ours, "trips a day of error", "the better plain mean", plain
    )


def figures() -> Iterator[Figure]:
    for name in RIDDEN:
        yield from weather(name)
    yield from training()
    for name in WATCHED:
        yield from stations(name)
