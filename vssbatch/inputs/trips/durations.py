"""Trips' lengths, for files that give them in place of an end, or more exactly than their times do."""

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import SECOND, Clock
from vssbatch.inputs.files.columns import meanings

_UNITS_S = {"ms": 0.001, "s": 1.0, "minutes": 60.0}
_NAMES = {"ms": "milliseconds", "s": "seconds", "minutes": "minutes"}
_USUAL_RIDE_S = (120, 5400)
_SPELT_OUT = r"^(?:(\d+) ?(?::|h\w*) *)(?:(\d+) ?(?::|m\w*) *)(\d+(?:\.\d+)?) ?(?:s\w*)?\.?$"


def unit_s(name: str, cells: pl.Series, notes: list[str]) -> float:
    """From the header; or else the one unit in which the median ride is a usual one."""
    if stated := meanings(cells.name) & _UNITS_S.keys():
        return _UNITS_S[min(stated)]
    median = _numbers(cells).median()
    if not isinstance(median, float):
        return 1.0
    for unit, seconds in _UNITS_S.items():
        if _USUAL_RIDE_S[0] <= median * seconds <= _USUAL_RIDE_S[1]:
            notes.append(
                f"{name}: {cells.name!r} is read as {_NAMES[unit]}, since its median is {median:,.0f}."
            )
            return seconds
    raise InputError(
        f"{name}, column {cells.name!r}: a median of {median:,g} is no usual ride in any unit. "
        "Name the column duration_ms, duration_s or duration_minutes, or say so in `city.columns`."
    )


def microseconds(cells: pl.Series, unit_s: float) -> pl.Series:
    """Numbers in that unit, or text such as "0:12:05" and "0h 12m 5s". Null if unreadable."""
    parts = [
        cells.cast(pl.String).str.extract(_SPELT_OUT, k).cast(pl.Float64, strict=False) for k in (1, 2, 3)
    ]
    seconds = (_numbers(cells) * unit_s).fill_null(3600 * parts[0] + 60 * parts[1] + parts[2])
    return (1e6 * seconds.set(~(seconds.abs() < 1e9).fill_null(False), None)).round().cast(pl.Int64)


def exact_ends(trips: pl.DataFrame, cells: pl.Series, unit: float | None, clock: Clock) -> pl.Series:
    """The trips' ends, from their durations where rounded times hide how long they took.

    That is every trip if times are rounded to a quarter of an hour or more. If they are to the minute, it is
    only those that return within one, and so may be tests.
    """
    start, end = trips["started_at"], trips["ended_at"]
    if any((times % (60 * SECOND)).max() != 0 for times in (start, end)):
        return end
    wall = clock.wall(pl.concat([start, end]).drop_nulls().to_numpy())
    step = next(s * SECOND for s in (3600, 1800, 900, 60, 1) if not (wall % (s * SECOND)).any())
    try:
        unit = unit or unit_s("", cells, [])
    except InputError:
        return end
    is_coarse = step > 60 * SECOND
    if not is_coarse and unit > 1:
        return end
    is_brief = (trips["start_station_id"] == trips["end_station_id"]) & (end - start == step)
    rows = (end.is_not_null() if is_coarse else is_brief).arg_true()
    length = microseconds(cells.gather(rows), unit)
    exact = start.gather(rows) + length
    agrees = ((exact - end.gather(rows)).abs() <= step) & (length >= 0) & ((length < step) | is_coarse)
    return end.clone().scatter(rows.filter(agrees), exact.filter(agrees))


def _numbers(cells: pl.Series) -> pl.Series:
    """A comma before exactly three digits marks thousands."""
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64)
    words = cells.cast(pl.String).str.replace_all(r",(\d{3})\b", "${1}").str.replace(",", ".", literal=True)
    return words.cast(pl.Float64, strict=False)
