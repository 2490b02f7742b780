"""Weather by the hour or by the day, in the layouts of the usual providers."""

import re
from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import DAY, SECOND, clock_of
from vssbatch.inputs.files.columns import Layout, plain
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.files.timestamps import decide_day_first, parse_times

_MEAN = "=(mean|avg|average)? ?"
_PATTERNS = {
    "temperature_c": [_MEAN + "(air ?|luft)?temp(erature?|eratura)?( 2m)?( mean)? ?(c|f)?", "=tavg ?(c|f)?"],
    "precipitation_mm": [
        "=(precip(itations?|itacion)?|prcp|rain(fall)?|nedbør)( sum| 1 t)? ?(mm|in|inch|inches)?"
    ],
    "wind_kmh": [_MEAN + "(wind ?(speed)?|middelvind|wspd)( 10m)?( mean)? ?(kmh|km h|kph|mp ?h|mps|m s|kn)?"],
    "humidity": [_MEAN + "(relative )?humidity( 2m)?( mean)?", "=rhum"],
    "visibility_km": [_MEAN + "visibility ?(km|m|miles)?"],
    "snow_cm": ["=snow(fall)?( sum)? ?(cm|in|inch)?"],
}
MEASURES = tuple(_PATTERNS)
_DATES = ["date", "=tid( norsk normaltid)?|day|fecha|[ecmp][ds]t"]
_TIMES = ["=(hour|time) utc", "date? time utc?", "=hour|hr", *_DATES]
LAYOUT = Layout(
    "weather",
    {"time": _TIMES, "date": _DATES} | _PATTERNS,
    ["time"],
    first_of_equals=["time", "date", *MEASURES],
)
_UNITS = {
    "in(ch|ches)?$": 25.4,
    "mp ?h$|miles$": 1.609344,
    "mps$|m s$|middelvind": 3.6,
    "kn$": 1.852,
    "visibility ?m$": 0.001,
}
_MIDNIGHT = r"[ T]0?0:00.*$"
_OFFSET = "utc_offset_seconds"
TRACE_MM = 0.1
COLDEST_C, HOTTEST_C = -90, 57


def read_weather(files: Sequence[str], timezone: str) -> Read:
    """date (local), known_at (UTC: when the hour or day that it describes is over), is_daily, and the `MEASURES`.

    Rows of one time, such as those of several weather stations, are averaged.
    """
    notes: list[str] = []
    with open_tables(files, LAYOUT, notes) as tables:
        rows = pl.concat([_read(table, timezone, notes) for table in tables])
    kept = rows.filter(pl.any_horizontal(pl.col(MEASURES).is_not_null()))
    if kept.is_empty():
        raise InputError(f"{named(files)}: no row has any weather. Name its columns {examples(MEASURES, 6)}.")
    frame = (
        kept.group_by("known_at", "date", "is_daily")
        .agg(pl.col(MEASURES).mean().round(4))
        .sort("known_at", "is_daily")
    )
    return Read(frame, tally(kept.height, no_weather=rows.height - kept.height), tuple(notes))


def by_day(weather: pl.DataFrame) -> pl.DataFrame:
    """date and the measures. A day's own row stands; else at least half of its hours must be there."""
    scale = {name: 24 if name in ("precipitation_mm", "snow_cm") else 1 for name in MEASURES}
    hours = (
        weather.filter(~pl.col("is_daily"))
        .group_by("date")
        .agg(pl.len(), *(pl.mean(name) * k for name, k in scale.items()))
    )
    days = [weather.filter("is_daily"), hours.filter(pl.col("len") >= 12)]
    return (
        pl.concat(each.select("date", *MEASURES) for each in days).unique("date", keep="first").sort("date")
    )


def _offset_s(table: Table) -> int | None:
    """Open-Meteo's CSV begins with a table of places, which holds the one offset from UTC that all its times have."""
    for names, values in pairwise(table.preamble):
        if re.fullmatch(r"-?\d+", found := dict(zip(names, values, strict=False)).get(_OFFSET, "")):
            return int(found)
    return None


def _read(table: Table, timezone: str, notes: list[str]) -> pl.DataFrame:
    offset_s = _offset_s(table)
    sheet = Sheet(table)
    sheet.cells = sheet.cells.with_columns(
        pl.col(name).cast(pl.String).replace("T", str(TRACE_MM / _unit(name)))
        for role, name in table.columns.items()
        if role == "precipitation_mm" and sheet.cells[name].dtype == pl.String
    )
    written, header = sheet.text("time"), plain(table.columns["time"])
    if written.str.contains(r"^\d\d?(:\d\d|$)").all():
        dates, hours = sheet.text("date"), written.str.replace(r"^(\d\d?)$", "${1}:00")
        written = (
            dates
            if dates.str.contains(r"[ T]0?[1-9]\d?:\d\d").any()
            else dates.str.replace(_MIDNIGHT, "") + " " + hours
        )
    is_daily = (
        not written.str.contains(r"[1-9]\d?:\d\d|\d:[1-9]|^\d{10}").any()
        or written.str.contains(r"[ T]0?0:00(:00)?\b").all()
    )
    if is_daily:
        # With its offset, a midnight east of Greenwich would fall on the day before.
        written = written.str.replace(_MIDNIGHT, "")
    written = written.str.replace(r"^([^:]*[-/. ][^:]*)$", "${1} 00:00")
    times = parse_times(
        written,
        decide_day_first(table.name, [written], notes) if table.day_first is None else table.day_first,
    )
    sheet.refuse(times["time"].is_null(), "time", "is not a date, or a date and time.")
    clock, time = clock_of(timezone), times["time"].to_numpy()
    if is_daily:
        wall, known_at = time, clock.instants(time + DAY)[0]
    else:
        # MET Norway's "normaltid" is UTC+1 all year.
        fixed = time - SECOND * (offset_s or 3600 * ("normaltid" in header))
        is_fixed = times["zoned"] | (offset_s is not None or bool(re.search("utc|normaltid", header)))
        known_at = pl.Series(fixed).zip_with(is_fixed, pl.Series(clock.instants(time)[0])).to_numpy()
        wall = clock.wall(known_at)
    values = {role: sheet.number(role, small=True) * _unit(table.columns.get(role, "")) for role in MEASURES}
    if plain(table.columns.get("temperature_c", "")).endswith("f"):
        values["temperature_c"] = (values["temperature_c"] - 32) / 1.8
    values["snow_cm"] /= 10 if _unit(table.columns.get("snow_cm", "")) > 1 else 1
    sheet.refuse(
        ~values["temperature_c"].is_between(COLDEST_C, HOTTEST_C),
        "temperature_c",
        "is no temperature of the air. For Fahrenheit, end the header in F; leave an unknown one empty.",
    )
    for role in MEASURES[1:]:
        sheet.refuse(values[role] < 0, role, "is negative. Leave it empty if it is unknown.")
    moments = {
        "known_at": pl.Series(known_at).cast(pl.Datetime("us", "UTC")),
        "date": pl.Series(wall // DAY).cast(pl.Date),
    }
    return pl.DataFrame(moments | values).with_columns(is_daily=is_daily)


def _unit(header: str) -> float:
    name = plain(header).removeprefix("rain")
    return next((factor for pattern, factor in _UNITS.items() if re.search(pattern, name)), 1.0)
