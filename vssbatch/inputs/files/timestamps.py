"""Read the many spellings of a date and time."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import EARLIEST, LATEST, SECOND

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_FOREIGN = {
    "ene": "jan",
    "fev": "feb",
    "abr": "apr",
    "avr": "apr",
    "mai": "may",
    "juin": "jun",
    "juil": "jul",
}
_FOREIGN |= {"ago": "aug", "aou": "aug", "dic": "dec"}
_EITHER_ORDER = r"^([0-9]{1,2})[-/.]([0-9]{1,2})[-/.]([0-9]{4}|[0-9]{2})\b"
_ANY = (
    r"(?i-u)^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{1,4})(?:T|,? +)"
    r"(?P<hour>\d{1,2})[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" *(?:(?P<half>[ap])\.?m\.?)?"
    r" *(?P<utc>Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$"
)


def depends_on_order(cells: pl.Series) -> bool:
    """Whether any date is written like 10/01/2016."""
    return cells.dtype == pl.String and bool(cells.str.contains(_EITHER_ORDER).any())


def decide_day_first(name: str, columns: Iterable[pl.Series], notes: list[str]) -> bool:
    """Whether dates like 10/01/2016 start with the day, judged from all of a file's dates together."""
    written: set[str] = set()
    for cells in columns:
        written.update(cells.cast(pl.String).str.extract(_EITHER_ORDER, 0).drop_nulls().unique())
    as_day, as_month = ({text: d for text in written if (d := _date(text, first))} for first in (True, False))
    only_day, only_month = sorted(as_day.keys() - as_month.keys()), sorted(as_month.keys() - as_day.keys())
    if only_day and only_month:
        raise InputError(
            f"{name}: {only_day[0]!r} starts with the day but {only_month[0]!r} with the month. "
            "Write all dates as year-month-day, such as 2016-01-31."
        )
    if only_day or only_month or as_day == as_month:
        return bool(only_day)
    day_first = all("." in text for text in written) or _consecutive(as_day.values())
    if not day_first and not _consecutive(as_month.values()):
        example = min(text for text in as_day if as_day[text] != as_month[text])
        raise InputError(
            f"{name}: {example!r} could be {as_day[example]} or {as_month[example]}, and no other date in "
            "the file settles it. Set `day_first` to true or false in [city]."
        )
    notes.append(
        f"{name}: no date is after the 12th; they were read {'day' if day_first else 'month'} first."
    )
    return day_first


def _date(text: str, day_first: bool) -> date | None:
    a, b, year = map(int, text.replace("-", "/").replace(".", "/").split("/"))
    try:
        return date(year + 2000 * (year < 100), *((b, a) if day_first else (a, b)))
    except ValueError:
        return None


def _consecutive(dates: Iterable[date]) -> bool:
    days = set(dates)
    return len(days) > 1 and (max(days) - min(days)).days == len(days) - 1


def parse_times(cells: pl.Series, day_first: bool) -> pl.DataFrame:
    """`time` in microseconds since 1970, null if unreadable: in UTC where `zoned`, else on the wall clock."""
    if isinstance(cells.dtype, pl.Datetime):
        times = _frame(cells.dt.epoch("us"), zoned=cells.dtype.time_zone is not None)
    elif cells.dtype.is_numeric():
        times = _frame(_posix(cells.cast(pl.Float64)), zoned=True)
    else:
        times = _parse_text(cells.cast(pl.String), day_first)
    earliest, latest = times.select(pl.min("time"), latest=pl.max("time")).row(0)
    if earliest is None or (earliest >= EARLIEST and latest < LATEST):
        return times
    return times.with_columns(pl.when(pl.col("time").is_between(EARLIEST, LATEST, "left")).then("time"))


def _frame(times: pl.Series, zoned: bool) -> pl.DataFrame:
    return times.to_frame("time").with_columns(zoned=pl.lit(zoned))


def _posix(numbers: pl.Series) -> pl.Series:
    """Seconds or milliseconds since 1970. From 2001 on, their ranges are far apart."""
    number = pl.col("number")
    scale = pl.when(number.is_between(1e9, 5e9)).then(1e6).when(number.is_between(1e12, 5e12)).then(1e3)
    return numbers.to_frame("number").select((number * scale).round().cast(pl.Int64)).to_series()


def _parse_text(cells: pl.Series, day_first: bool) -> pl.DataFrame:
    plain = cells.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False, cache=False)
    times = plain.dt.epoch("us")
    # %Y takes "01-02-21" for the year 1, so early years get a second look too.
    others = ((times < EARLIEST).fill_null(True) & cells.is_not_null()).arg_true()
    if not others.len():
        return _frame(times, zoned=False)
    parsed = _parse_any(cells.gather(others), day_first)
    zoned = pl.repeat(False, cells.len(), eager=True).scatter(others, parsed["zoned"])
    return pl.DataFrame({"time": times.scatter(others, parsed["time"]), "zoned": zoned})


def _parse_any(cells: pl.Series, day_first: bool) -> pl.DataFrame:
    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    def month_named(name: str) -> pl.Expr:
        start = pl.col(name).str.to_lowercase().str.replace_many(_FOREIGN).str.head(3)
        return start.replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Int64)

    year_first = (pl.col("a").str.len_bytes() == 4) & number("a").is_not_null()
    month_second = year_first | number("b").is_null() | (number("a").is_not_null() & day_first)
    year = pl.when(year_first).then(number("a")).when(number("c") < 100).then(number("c") + 2000)
    month = pl.when(month_second).then(pl.coalesce(number("b"), month_named("b")))
    day = pl.when(year_first).then(number("c")).when(month_second).then(number("a")).otherwise(number("b"))
    midnight = pl.format(
        "{}-{}-{}",
        year.otherwise(number("c")),
        month.otherwise(pl.coalesce(number("a"), month_named("a"))),
        day,
    ).str.to_date("%Y-%m-%d", strict=False)

    hour, minute, second = number("hour"), number("minute"), number("second").fill_null(0)
    afternoon = pl.col("half").str.to_lowercase() == "p"
    on_the_clock = (
        (hour <= pl.when(afternoon.is_null()).then(24).otherwise(12)) & (minute < 60) & (second <= 60)
    )
    hour = pl.when(afternoon.is_null()).then(hour).otherwise(hour % 12 + 12 * afternoon.cast(pl.Int64))
    offset_min = number("hours").fill_null(0) * 60 + number("minutes").fill_null(0)
    offset_min = pl.when(pl.col("sign") == "-").then(-offset_min).otherwise(offset_min)
    fraction = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64).fill_null(0)
    time = midnight.dt.epoch("us") + ((hour * 60 + minute - offset_min) * 60 + second) * SECOND + fraction

    cells = cells.str.strip_chars().str.replace_many(
        ["\u00a0", "\u202f", " de ", "é", "û"], [" ", " ", " ", "e", "u"]
    )
    parts = cells.str.extract_groups(_ANY).struct.unnest()
    return parts.with_columns(posix=_posix(cells.cast(pl.Float64, strict=False))).select(
        time=pl.coalesce("posix", pl.when(on_the_clock).then(time)),
        zoned=pl.any_horizontal(pl.col("posix", "utc", "sign").is_not_null()),
    )
