"""Snapshots, the calendar and the weather on a regular grid of times. Each point uses only what was known by then."""

import datetime as dt

import numpy as np
import polars as pl
from astral import Observer
from astral.sun import elevation
from numpy.typing import NDArray

from vssbatch.inputs.calendar import holidays_of
from vssbatch.inputs.weather import MEASURES

_WEATHER_LASTS = {True: "25h", False: "3h"}


def usual_gap_s(snapshots: pl.DataFrame, until: dt.datetime) -> float:
    """The median time between a station's snapshots."""
    gaps = snapshots.filter(pl.col("time") <= until).select(
        pl.col("time").diff().over("station").dt.total_seconds().median()
    )
    return gaps.item() or 0.0


def bikes_at(
    snapshots: pl.DataFrame, stations: int, times: pl.Series, max_age_s: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """[time, station]: the last count and its age in seconds. It is NaN if too old, or out of service."""
    at_s = times.dt.epoch("s").to_numpy()
    bikes, age_s = np.full((2, len(at_s), stations), np.nan, np.float32)
    for (station,), rows in snapshots.group_by("station"):
        seen_s = rows["time"].dt.epoch("us").to_numpy() / 1e6
        last = np.searchsorted(seen_s, at_s, side="right") - 1
        is_known = (last >= 0) & (at_s - seen_s[last] <= max_age_s) & rows["in_service"].to_numpy()[last]
        bikes[is_known, station] = rows["bikes"].to_numpy()[last[is_known]]
        age_s[is_known, station] = (at_s - seen_s[last])[is_known]
    return bikes, age_s


def circumstances(
    times: pl.Series,
    timezone: str,
    holidays: str | None,
    position: tuple[float, float] | None,
    weather: pl.DataFrame | None,
) -> pl.DataFrame:
    """date, minute (of the local day), weekday (Monday is 0), holiday, daylight, and the weather's measures."""
    local = times.dt.convert_time_zone(timezone)
    days_off = [day for day in local.dt.date().unique() if holidays and day in holidays_of(holidays)]
    daylight = [position and float(elevation(Observer(*position), time) > 0) for time in times]
    rows = pl.DataFrame(
        {"known_at": times, "date": local.dt.date(), "daylight": pl.Series(daylight, dtype=pl.Float64)}
    ).with_columns(
        minute=local.dt.time().cast(pl.Int64) // 60_000_000_000,
        weekday=local.dt.weekday() - 1,
        holiday=pl.col("date").is_in(days_off),
    )
    if weather is None:
        return rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in MEASURES)
    is_daily = bool(weather["is_daily"].all())
    known = weather.filter(is_daily=is_daily).select("known_at", *MEASURES)
    return rows.join_asof(known, on="known_at", tolerance=_WEATHER_LASTS[is_daily])
