"""The unit of each weather column: from its header, its provider, the job, or else the values."""

import re
from collections.abc import Mapping

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import plain
from vssbatch.inputs.files.countries import country_of
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.tables import Table
from vssbatch.inputs.weather.columns import EXTREMES, Provider, provider_of

TEMPERATURES = ("temperature_c", *EXTREMES)
_MILE_KM = 1.609344
_SPELLINGS = {
    "°C": "c|deg ?c|celsius",
    "°F": "f|deg ?f|fahrenheit",
    "mm": "mm",
    "cm": "cm",
    "in": "in|inch|inches",
    "km/h": "kmh|km h|kph",
    "mph": "mp ?h",
    "m/s": "mps|m ?s",
    "kn": "kn|kt|knots",
    "km": "km",
    "m": "m",
    "miles": "mi|miles",
    "ft": "ft",
}
# A unit is a word of its own, or is joined to the measure's name as in "PrecipitationIn".
_BEFORE_UNIT = "(?: |temp|ature|tavg|tmax|tmin|tion|precip|prcp|rain|fall|snow|speed|wind|wspd|visibility)"
# The first of each is the metric unit, and the second that of the US.
_FACTORS: dict[str, dict[str, float]] = {role: {"°C": 1, "°F": 1 / 1.8} for role in TEMPERATURES} | {
    "precipitation_mm": {"mm": 1, "in": 25.4, "cm": 10},
    "wind_kmh": {"km/h": 1, "mph": _MILE_KM, "m/s": 3.6, "kn": 1.852},
    "visibility_km": {"km": 1, "miles": _MILE_KM, "m": 0.001, "ft": 0.0003048},
    "snow_cm": {"cm": 1, "in": 2.54, "mm": 0.1},
}
_OWN_METRIC: dict[Provider | None, dict[str, str]] = {
    Provider.NOAA: {"wind_kmh": "m/s", "snow_cm": "mm"},
    Provider.METEOSTAT: {"visibility_km": "m"},
}
_COLD_MONTH_F = dict(enumerate([12, 14, 22, 32, 42, 50, 50, 50, 45, 35, 24, 14], 1))
"""Roughly a cold month in the north of the US. Lower readings are more likely to be °C."""
_HOT_MONTH_C, _WET_DAY_IN = 38, 5


def units_of(
    table: Table,
    numbers: Mapping[str, pl.Series],
    months: pl.Series,
    given: str | None,
    timezone: str,
    notes: list[str],
) -> dict[str, str]:
    """The unit of each of the `numbers` that has any value. `given` is the job's `weather_units`."""
    roles = [role for role in _FACTORS if role in numbers and numbers[role].count()]
    stated = {role: unit for role in roles if (unit := _stated(role, table.columns[role]))}
    if not (silent := [role for role in roles if role not in stated]):
        return stated
    provider, headers = provider_of(table.header), [table.columns[role] for role in silent]
    # Meteostat and MET Norway publish metric values only.
    known = given or ("metric" if provider in (Provider.METEOSTAT, Provider.MET_NORWAY) else None)
    may_be_us = provider is not None or country_of(timezone) == "US"
    system = known or _as_stated(stated) or _by_dew_point(numbers) or _by_size(numbers, months, may_be_us)
    if system is None:
        raise InputError(
            f"{table.name}: the columns {examples(headers, 8)} do not say their units, and the values do not "
            'settle them. In [city], set weather_units = "us" for Fahrenheit, inches and mph, or '
            'weather_units = "metric".'
        )
    own = _OWN_METRIC.get(provider, {}) if system == "metric" else {}
    units = {role: own.get(role, list(_FACTORS[role])[system == "us"]) for role in silent}
    if not known:
        read = ", ".join(
            f"{header!r} in {unit}" for header, unit in zip(headers, units.values(), strict=True)
        )
        notes.append(
            f"{table.name} does not say its units, and was read as {read}. If that is wrong, set "
            "`weather_units` in [city], or end each header in its unit."
        )
    return stated | units


def converted(role: str, numbers: pl.Series, unit: str | None) -> pl.Series:
    """In the unit that the role's name ends in."""
    return numbers if unit is None else (numbers - 32 * (unit == "°F")) * _FACTORS[role][unit]


def _stated(role: str, header: str) -> str | None:
    name = plain(header)
    found = (unit for unit in _FACTORS[role] if re.search(f"{_BEFORE_UNIT}({_SPELLINGS[unit]})$", name))
    return next(found, "m/s" if "middelvind" in name else None)


def _as_stated(stated: Mapping[str, str]) -> str | None:
    """Wind does not count: mph goes with °C in Britain."""
    systems = {
        "us" if unit in ("°F", "in") else "metric"
        for unit in stated.values()
        if unit in ("°F", "in", "°C", "mm")
    }
    return systems.pop() if len(systems) == 1 else None


def _by_dew_point(numbers: Mapping[str, pl.Series]) -> str | None:
    """Temperature and dew point give the humidity (the Magnus formula), but only in the right unit."""
    if not {"temperature_c", "dew_point", "humidity"} <= numbers.keys():
        return None

    def error(unit: str) -> float:
        air, dew = (
            converted("temperature_c", numbers[role], unit) for role in ("temperature_c", "dew_point")
        )
        humidity = 100 * (17.625 * (dew / (243.04 + dew) - air / (243.04 + air))).exp()
        return _median((humidity - numbers["humidity"]).abs())

    metric, us = error("°C"), error("°F")
    return "metric" if 3 * metric + 1 < us else "us" if 3 * us + 1 < metric else None


def _by_size(numbers: Mapping[str, pl.Series], months: pl.Series, may_be_us: bool) -> str | None:
    """Metric where US units are unlikely. The reverse is never guessed: high values may be tenths, or kelvins."""
    for role in TEMPERATURES:
        if role in numbers and numbers[role].count():
            limit = months.replace_strict(_COLD_MONTH_F) if may_be_us else _HOT_MONTH_C
            return "metric" if _median(numbers[role] - limit) < 0 else None
    is_wet = "precipitation_mm" in numbers and (numbers["precipitation_mm"] > _WET_DAY_IN).any()
    return "metric" if is_wet or not may_be_us else None


def _median(values: pl.Series) -> float:
    middle = values.median()
    return middle if isinstance(middle, float) else float("nan")
