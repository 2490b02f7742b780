"""The day or the moment that each row of weather describes."""

import re
from itertools import pairwise

import numpy as np
import polars as pl

from vssbatch.inputs.files.clock import DAY, SECOND, clock_of
from vssbatch.inputs.files.columns import plain
from vssbatch.inputs.files.strict_tables import Sheet
from vssbatch.inputs.files.tables import Table
from vssbatch.inputs.files.timestamps import decide_day_first, parse_times
from vssbatch.inputs.weather.columns import Provider, provider_of

_MIDNIGHT = r"[ T]0?0:00.*$"
_HOUR = 3600 * SECOND
_LONGEST_STEP_H = 6


def offset_s(table: Table) -> int | None:
    """Open-Meteo's CSV begins with a table of places, which holds the one offset from UTC that all its times have."""
    for names, values in pairwise(table.preamble):
        found = dict(zip(names, values, strict=False)).get("utc_offset_seconds", "")
        if re.fullmatch(r"-?\d+", found):
            return int(found)
    return None


def moments(sheet: Sheet, timezone: str, notes: list[str]) -> pl.DataFrame:
    """known_at, date, is_daily, and the `hours` that a row stands for."""
    table, written, clock = sheet.table, _written(sheet), clock_of(timezone)
    is_daily = bool(
        not written.str.contains(r"[1-9]\d?:\d\d|\d:[1-9]|^\d{10}").any()
        or written.str.contains(r"[ T]0?0:00(:00)?\b").all()
    )
    if is_daily:
        # With its offset, a midnight east of Greenwich would fall on the day before.
        written = written.str.replace(_MIDNIGHT, "")
    written = written.str.replace(r"^([^:]*[-/. ][^:]*)$", "${1} 00:00")
    day_first = decide_day_first(table.name, [written], notes) if table.day_first is None else table.day_first
    times = parse_times(written, day_first)
    sheet.refuse(times["time"].is_null(), "time", "is not a date, or a date and time.")
    time, zoned = times["time"].to_numpy(), times["zoned"].to_numpy()
    if zoned.all() and not is_daily:
        # Days in Unix time are the instants of their midnights.
        offset = offset_s(table)
        local = clock.wall(time) if offset is None else time + SECOND * offset
        if not (local % DAY).any():
            is_daily, time = True, local
    if is_daily:
        wall, known_at = time, clock.instants(time + DAY)[0]
    else:
        offset = None if zoned.all() else _fixed_offset_s(table, notes)
        known_at = np.where(
            zoned, time, clock.instants(time)[0] if offset is None else time - SECOND * offset
        )
        wall = clock.wall(known_at)
    gaps_h = np.diff(np.unique(known_at)).astype(np.float64) / _HOUR
    step_h = float(np.median(gaps_h)) if len(gaps_h) > 1 else 1.0
    return pl.DataFrame(
        {
            "known_at": pl.Series(known_at).cast(pl.Datetime("us", "UTC")),
            "date": pl.Series(wall // DAY).cast(pl.Date),
        }
    ).with_columns(
        is_daily=is_daily, hours=24.0 if is_daily else step_h if step_h <= _LONGEST_STEP_H else 1.0
    )


def _written(sheet: Sheet) -> pl.Series:
    """The time as one text, where its parts have columns of their own."""
    written, dates, columns = sheet.text("time"), sheet.text("date"), sheet.table.columns
    if {"year", "month", "date"} <= columns.keys() and dates.str.contains(r"^\d\d?$").all():
        dates = sheet.text("year") + "-" + sheet.text("month") + "-" + dates
        if columns["time"] == columns["date"]:
            return dates
    if not written.str.contains(r"^\d\d?(:\d\d|$)").all():
        return written
    if dates.str.contains(r"[ T]0?[1-9]\d?:\d\d").any():
        return dates
    return dates.str.replace(_MIDNIGHT, "") + " " + written.str.replace(r"^(\d\d?)$", "${1}:00")


def _fixed_offset_s(table: Table, notes: list[str]) -> int | None:
    """That of times which carry none. None if they are on the city's clock."""
    header = plain(table.columns["time"])
    if (offset := offset_s(table)) is not None:
        return offset
    if "normaltid" in header:  # MET Norway's is UTC+1 all year.
        return 3600
    if re.search("utc|gmt", header):
        return 0
    if provider_of(table.header) is Provider.METEOSTAT and "local" not in header:
        notes.append(
            f"{table.name}: the times were read as UTC, which Meteostat uses. If they are on the city's clock, "
            f"rename the column to '{table.columns['time']} local'."
        )
        return 0
    return None
