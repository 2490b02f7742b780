"""What the hours of a history's trips reveal: a wrong clock, and a first or last day that is cut short."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Counts = NDArray[np.int64]
_ENOUGH = 100
_DEAD_OF_NIGHT = 3.0
_STRAY_SHARE = 0.02


def clock_doubt(by_hour: Counts, timezone: str, when: datetime) -> str | None:
    """Why trips by hour of the day, from around `when`, do not look like local times."""
    if (trips := by_hour.sum()) < _ENOUGH:
        return None
    offset = ZoneInfo(timezone).utcoffset(when)
    offset_h = offset.total_seconds() / 3600 if offset else 0
    first, hours = _quiet_hours(by_hour)
    wakes = (first + hours) % 24
    off, off_if_utc = (abs((first + hours / 2 + h - _DEAD_OF_NIGHT + 12) % 24 - 12) for h in (0, offset_h))
    # A history of mornings alone is quiet for most of the day, and says nothing of the clock.
    is_odd = (off >= 2.5 and 2 <= hours <= 14) or (2 <= wakes <= 4 and 3 <= hours <= 9)
    is_utc = is_odd and off_if_utc <= min(2, off - 1)
    remedy = f"Check the time zone, {timezone}. Times in UTC need a Z, or UTC in their header."
    if is_utc or (off >= 4 and 3 <= hours <= 10 and by_hour[1:5].sum() > trips / 20):
        cause = ", as if the times were in UTC" * is_utc
        return f"The quietest hours are from {first:02d}:00 to {wakes:02d}:00{cause}. {remedy}"
    if by_hour.argmax() < 5 or by_hour[1:5].sum() > trips / 5:
        return (
            f"{by_hour[1:5].sum() / trips:.0%} of the trips start from 01:00 to 05:00, and the busiest "
            f"hour begins at {by_hour.argmax():02d}:00. {remedy}"
        )
    return None


def _quiet_hours(by_hour: Counts) -> tuple[int, int]:
    """The first hour and the length of the longest run of hours with hardly more trips than the quietest."""
    is_quiet = np.tile(by_hour <= by_hour.min() + 0.2 * (by_hour.mean() - by_hour.min()), 2)
    runs = [int(np.append(is_quiet[first : first + 24], False).argmin()) for first in range(24)]
    return int(np.argmax(runs)), max(runs)


def partial_days(trips: Counts) -> list[int]:
    """Those of the first and last day that the files cover only in part, from trips by [day since 1970, hour].

    Days with a stray few trips are passed over: they count as days without service.
    """
    totals = trips.sum(axis=1)
    if not totals.any():
        return []
    days = np.flatnonzero(totals >= max(1, _STRAY_SHARE * np.median(totals[totals > 0])))
    if len(days) < 2:
        return []
    is_weekend = (days + 3) % 7 >= 5
    partial = []
    # With the hours reversed, a late start is an early end.
    for edge, hours in [(0, trips[days, ::-1]), (len(days) - 1, trips[days])]:
        others = np.arange(len(days)) != edge
        alike = others & (is_weekend == is_weekend[edge])
        if _ends_early(hours[edge], hours[alike if alike.any() else others], 0.05 if alike.any() else 0.5):
            partial.append(int(days[edge]))
    return partial


def _ends_early(day: Counts, others: Counts, least_share: float) -> bool:
    """Whether the day stops hours before nearly all others do, and misses more trips than chance explains."""
    last, trips = int(np.flatnonzero(day)[-1]), int(day.sum())
    usual_last = np.quantile(23 - (others[:, ::-1] > 0).argmax(axis=1), 0.1, method="lower")
    later = others[:, last + 1 :].sum()
    share = later / others.sum()
    is_small = trips < 0.9 * np.median(others.sum(axis=1))
    return bool(
        usual_last >= last + 2
        and share >= least_share
        and later >= 4 * len(others)
        and (1 - share) ** trips < 0.002
        and (is_small or (trips >= _ENOUGH and len(others) >= 3))
    )
