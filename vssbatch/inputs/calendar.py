"""Choose the days whose trips make the demand."""

from collections import Counter
from collections.abc import Collection, Container
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from statistics import median_high

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import examples, tally

_STRAY_SHARE = 0.02


@dataclass(frozen=True)
class DaySelection:
    """`counts` holds each of the survey's kept trips once, as "kept" or by why its day was left out."""

    dates: tuple[date, ...]
    counts: dict[str, int]
    notes: tuple[str, ...] = ()


def check_holidays(code: str) -> None:
    """Raise ValueError unless the code names a country ("US") or a part of one ("US-DC")."""
    holidays_of(code)


def is_holiday(day: date, code: str) -> bool:
    return day in holidays_of(code)


@cache
def holidays_of(code: str) -> Container[date]:
    import holidays  # slow to import, and most jobs do without

    country, _, part = code.strip().partition("-")
    known = holidays.list_supported_countries()
    parts = known.get(country.upper())
    if parts is None:
        raise ValueError(f'{code!r} is not a known holiday calendar. Use a code such as "US" or "US-DC".')
    subdivision = next((each for each in parts if each.upper() == part.upper()), None)
    if part and subdivision is None:
        raise ValueError(
            f"{code!r} is not a known holiday calendar. Use {country.upper()!r} alone"
            + (f", or with one of {', '.join(parts)}." if parts else ".")
        )
    return holidays.country_holidays(country.upper(), subdiv=subdivision)


def select_days(
    days: pl.DataFrame,
    weekdays: Collection[int],
    first: date | None,
    last: date | None,
    exclude: Collection[date],
    holidays: str | None,
) -> DaySelection:
    """The wanted days that had service. Monday is 0, and both `first` and `last` are included."""
    trips: dict[date, int] = dict(days.select("date", "trips").sort("date").iter_rows())
    try:
        days_off = holidays_of(holidays) if holidays else ()
    except ValueError as error:
        raise InputError(str(error)) from None
    usual = _usual_trips(trips)

    def verdict(day: date) -> str:
        if not (first or day) <= day <= (last or day):
            return "outside_dates"
        if day.weekday() not in weekdays:
            return "other_weekday"
        if day in days_off:
            return "holiday"
        if day in exclude:
            return "excluded_date"
        served = trips.get(day, 0) >= max(1, _STRAY_SHARE * usual[_is_weekend(day)])
        return "kept" if served else "day_without_service"

    counts: Counter[str] = Counter()
    for day, count in trips.items():
        counts[verdict(day)] += count
    dates = tuple(day for day in trips if verdict(day) == "kept")
    notes = []
    if dates:
        span = (dates[0] + timedelta(k) for k in range((dates[-1] - dates[0]).days))
        if idle := sorted(day for day in {*span, *trips} if verdict(day) == "day_without_service"):
            notes.append(
                f"Days with no trips or only a stray few do not count ({len(idle)}): {examples(idle)}."
            )
        if (first and first < min(trips)) or (last and last > max(trips)):
            notes.append(f"The trips cover only {min(trips)} to {max(trips)} of the dates asked for.")
    return DaySelection(dates, tally(counts.pop("kept", 0), **counts), tuple(notes))


def _is_weekend(day: date) -> bool:
    return day.weekday() >= 5


def _usual_trips(trips: dict[date, int]) -> dict[bool, int]:
    """The median weekday and weekend day. A lone day of its kind cannot vouch for itself."""
    usual = {}
    for weekend in (False, True):
        alike = [count for day, count in trips.items() if count and _is_weekend(day) == weekend]
        usual[weekend] = median_high(alike if len(alike) > 1 else [*trips.values()] or [0])
    return usual
