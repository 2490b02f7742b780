"""The day that a nightly run plans, and the recorded days that stand for it."""

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

from vssbatch.inputs.calendar import is_holiday

_NOON = 12


@dataclass(frozen=True)
class ServiceDay:
    date: dt.date
    last_full_day: dt.date
    """The last day whose trips may be used: it is before the service day, and over."""
    is_past: bool


def is_day_off(date: dt.date, holidays: str | None) -> bool:
    return date.weekday() >= 5 or (holidays is not None and is_holiday(date, holidays))


def service_day(date: dt.date | None, timezone: str, now: dt.datetime) -> ServiceDay:
    """Without a date, the coming day: today until local noon, and tomorrow from then on."""
    local = now.astimezone(ZoneInfo(timezone))
    date = date or local.date() + dt.timedelta(local.hour >= _NOON)
    return ServiceDay(date, min(date, local.date()) - dt.timedelta(1), date < local.date())
