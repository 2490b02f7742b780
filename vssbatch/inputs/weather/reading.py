"""Weather files as one frame in metric units, and that frame by the day."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import plain, recognise
from vssbatch.inputs.files.hints import Hints, hints_of
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.files.text import MALFORMED, PLACE
from vssbatch.inputs.weather.columns import EXTREMES, LAYOUT, MEASURES, Provider, is_snow_lying, provider_of
from vssbatch.inputs.weather.times import moments, offset_s
from vssbatch.inputs.weather.units import TEMPERATURES, converted, units_of

_TRACES = {"precipitation_mm": 0.1, "snow_cm": 0.0}
"""The measures that add up over time, and what "T" stands for in each."""
_NO_MEASURE = "(name|navn|stasjon|stations?|location id|latitude|longitude|elevation|.* (source|attributes))?"
COLDEST_C, HOTTEST_C = -90, 57


def read_weather(files: Sequence[str], timezone: str) -> Read:
    """date (local), known_at (UTC: when the time that it describes is over), is_daily, hours, and the `MEASURES`.

    Amounts are by the day in daily rows, and else by the hour, whatever the `hours` from row to row.
    Rows of one time, such as those of several weather stations, are averaged.
    """
    notes: list[str] = []
    parts, empty, passed_over, hints = [], 0, 0, hints_of(files)
    with open_tables(files, LAYOUT, notes) as tables:
        for whole in tables:
            table, others = _longest_block(whole, hints, notes)
            sheet = Sheet(table)
            passed_over, empty = passed_over + others, empty + sheet.cells.height
            parts += _read(sheet, timezone, hints, notes)
    if not parts:
        raise InputError(
            f"{named(files)}: no row has any weather under the headers {examples(table.header, 20)}. Name the "
            f'measures under [city.columns], such as temperature_c = "...". They are {examples(MEASURES, 6)}.'
        )
    kept = pl.concat(parts)
    frame = (
        kept.group_by("known_at", "date", "is_daily")
        .agg(pl.col(MEASURES).mean().round(4), pl.min("hours"))
        .sort("known_at", "is_daily")
    )
    return Read(
        frame, tally(kept.height, no_weather=empty - kept.height, other_block=passed_over), tuple(notes)
    )


def by_day(weather: pl.DataFrame) -> pl.DataFrame:
    """date and the measures. A day's own row stands; else at least half of its hours must be there."""
    hours = (
        weather.filter(~pl.col("is_daily"))
        .group_by("date")
        .agg(pl.sum("hours"), *(pl.mean(name) * (24 if name in _TRACES else 1) for name in MEASURES))
    )
    days = [weather.filter("is_daily"), hours.filter(pl.col("hours").round(3) >= 12)]
    return (
        pl.concat(each.select("date", *MEASURES) for each in days).unique("date", keep="first").sort("date")
    )


def _longest_block(table: Table, hints: Hints, notes: list[str]) -> tuple[Table, int]:
    """Open-Meteo writes its current, hourly and daily values one below another. Also the other blocks' rows."""
    if offset_s(table) is None:
        return table, 0
    blocks: list[tuple[list[str], list[list[object]]]] = [(list(table.header), [])]
    for batch in table.batches(table.header):
        for place, line, *cells in batch.select(PLACE, MALFORMED, *table.header).rows():
            cells = next(csv.reader([line], delimiter=table.separator or ",")) if line else cells
            if "time" in cells[:2]:
                blocks.append(([cell for cell in cells if cell], []))
                continue
            header, rows = blocks[-1]
            is_whole = len(cells) >= len(header) and not any(cells[len(header) :])
            rows.append(
                [place, None, *cells[: len(header)]] if is_whole else [place, line, *[None] * len(header)]
            )
    if len(blocks) == 1:
        return table, 0
    header, rows = max(blocks, key=lambda block: len(block[1]))
    schema = {PLACE: pl.Int64, MALFORMED: pl.String} | dict.fromkeys(header, pl.String)

    def batches(columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        yield pl.DataFrame(rows, schema=schema, orient="row").select(PLACE, MALFORMED, *columns)

    others = [name for names, _ in blocks if names is not header for name in names if name != "time"]
    notes.append(f"{table.name}: only the longest of its tables was read, and not {examples(others, 40)}.")
    columns = recognise(table.name, header, LAYOUT, hints.columns)
    longest = replace(table, header=header, batches=batches, columns=columns)
    return longest, sum(len(block[1]) for block in blocks) - len(rows)


def _read(sheet: Sheet, timezone: str, hints: Hints, notes: list[str]) -> list[pl.DataFrame]:
    """The rows that have any weather, if there are any."""
    table = sheet.table
    roles = [role for role in (*MEASURES, *EXTREMES) if role in table.columns]
    if is_snow_lying(table.header) and table.columns.get("snow_cm") == "snow":
        roles.remove("snow_cm")
    traces = {role: sheet.text(role).eq_missing("T") for role in _TRACES if role in roles}
    for role, is_trace in traces.items():
        if is_trace.any():
            sheet.cells = sheet.cells.with_columns(pl.col(table.columns[role]).replace("T", "0"))
    has_weather = pl.repeat(False, sheet.cells.height, eager=True)
    for role in roles:
        has_weather |= sheet.number(role, small=True).is_not_null()
    if not has_weather.any():
        notes.append(f"{table.name} has no weather under the headers {examples(table.header, 20)}.")
        return []
    # A footer, such as MET Norway's licence, has no time either.
    sheet.cells = sheet.cells.filter(has_weather)
    rows = moments(sheet, timezone, notes)
    values = _metric(sheet, roles, rows["date"].dt.month(), timezone, hints, notes)
    for role, is_trace in traces.items():
        values[role] = values[role].set(is_trace.filter(has_weather), _TRACES[role])
        if not rows["is_daily"][0] and not plain(table.columns[role]).endswith(" 1 t"):
            values[role] /= rows["hours"]
    middle = (values["temperature_max"] + values["temperature_min"]) / 2
    if filled := (values["temperature_c"].is_null() & middle.is_not_null()).sum():
        values["temperature_c"] = values["temperature_c"].fill_null(middle)
        notes.append(
            f"{table.name}: in {filled:,} rows the temperature is midway from the lowest to the highest."
        )
    used = ["time", "date", "year", "month", *(role for role in roles if filled or role in MEASURES)]
    _name_the_rest(table, used, notes)
    rows = rows.with_columns(values[role].alias(role) for role in MEASURES)
    rows = rows.filter(pl.any_horizontal(pl.col(MEASURES).is_not_null()))
    return [rows] if rows.height else []


def _metric(
    sheet: Sheet, roles: list[str], months: pl.Series, timezone: str, hints: Hints, notes: list[str]
) -> dict[str, pl.Series]:
    """Every measure and extreme, null where the file has none."""
    table = sheet.table
    numbers = {role: sheet.number(role, small=True) for role in roles}
    for role in numbers.keys() - set(TEMPERATURES):
        sheet.refuse(numbers[role] < 0, role, "is negative. Leave it empty if it is unknown.")
    system = hints.weather_units
    if _is_in_tenths(sheet, roles):
        notes.append(f"{table.name} was read as NOAA's archive is written: in tenths of °C, mm and m/s.")
        numbers, system = (
            {role: each / (1 if role == "snow_cm" else 10) for role, each in numbers.items()},
            "metric",
        )
    dew_point = sheet.text("dew_point").str.replace(",", ".").cast(pl.Float64, strict=False)
    units = units_of(table, numbers | {"dew_point": dew_point}, months, system, timezone, notes)
    nothing = pl.repeat(None, sheet.cells.height, dtype=pl.Float64, eager=True)
    values = {
        role: converted(role, numbers.get(role, nothing), units.get(role)) for role in (*MEASURES, *EXTREMES)
    }
    for role in TEMPERATURES:
        sheet.refuse(
            ~values[role].is_between(COLDEST_C, HOTTEST_C),
            role,
            f"is no temperature of the air in {units.get(role)}. For Fahrenheit, end the header in F; leave an "
            "unknown one empty.",
        )
    return values


def _is_in_tenths(sheet: Sheet, roles: list[str]) -> bool:
    """NOAA's archive has flags beside whole numbers, where its order form writes rain with decimals."""
    return (
        provider_of(sheet.table.header) is Provider.NOAA
        and "PRCP_ATTRIBUTES" in sheet.table.header
        and not any(sheet.text(role).str.contains("[.,]").any() for role in roles)
    )


def _name_the_rest(table: Table, used: list[str], notes: list[str]) -> None:
    read = {table.columns.get(role) for role in used}
    rest = [name for name in table.header if name not in read and not re.fullmatch(_NO_MEASURE, plain(name))]
    if rest:
        lying = " Meteostat's 'snow' is the depth on the ground." * (
            "snow" in rest and is_snow_lying(table.header)
        )
        notes.append(f"{table.name}: these columns are not used: {examples(rest, 60)}.{lying}")
