"""How the weather changes a day's trips."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints

FEWEST_DAYS, HELD_OUT_DAYS, NEAR_DAYS = 21, 28, 28
_WAYS = (1, -1, -1, -1, 1, -1, 0)
"""Warmth and a clear view never cost trips, and rain, wind, damp and snow never add any. The last is the weekday."""
_TERMS = {"eta": 0.08, "max_depth": 2, "min_child_weight": 2, "lambda": 2, "base_score": 0, "nthread": 1}
TREES = 80
HOT_C = 27


@dataclass(frozen=True, eq=False)
class Daily:
    """Days in order, by their ordinal. `weather` is [day, measure]. The last day's trips may be NaN."""

    day: Ints
    is_off: Bools
    trips: Floats
    weather: Floats


def weather_factor(daily: Daily, day: int) -> tuple[float, float]:
    """The usual trips of row `day`, and what its weather multiplies them by, both from the rows before it."""
    import xgboost

    ordinal, is_off = daily.day[: day + 1], daily.is_off[: day + 1]
    is_near = (np.abs(ordinal[:, None] - ordinal[:day]) <= NEAR_DAYS) & ~np.eye(day + 1, day, dtype=bool)
    weights = (is_near + 1e-6) * ((is_off[:, None] == is_off[:day]) + 1e-9)
    usual = weights @ daily.trips[:day] / weights.sum(axis=1)
    # Against the weeks around, which already hold the season.
    weather = daily.weather[: day + 1].copy()
    warmth = np.minimum(weather[:, 0], 2 * HOT_C - weather[:, 0])
    known = weights * np.isfinite(warmth[:day])
    weather[:, 0] = warmth - known @ np.nan_to_num(warmth[:day]) / np.maximum(known.sum(axis=1), 1e-30)
    rows = np.c_[weather, (ordinal - 1) % 7]
    training = xgboost.DMatrix(rows[:day], daily.trips[:day] / usual[:day] - 1, nthread=1)
    booster = xgboost.train(_TERMS | {"monotone_constraints": _WAYS}, training, TREES)
    return float(usual[day]), float(np.clip(1 + booster.inplace_predict(rows[day:])[0], 0.05, 3))


def held_out_errors(daily: Daily, until: int) -> tuple[int, float, float]:
    """Over the last days before row `until`, each predicted from those before it: their number, and the mean absolute
    errors with the weather and of the better mean without, that of the weekday or that of the kind of day."""
    days, misses = range(max(until - HELD_OUT_DAYS, FEWEST_DAYS - 7), until), []
    for day in days:
        usual, factor = weather_factor(daily, day)
        ago = daily.day[day] - daily.day[:day]
        alike = daily.trips[:day][
            (ago % 7 == 0) & (ago <= 2 * NEAR_DAYS) & (daily.is_off[:day] == daily.is_off[day])
        ]
        misses.append(
            np.array([usual * factor, usual, alike.mean() if len(alike) else usual]) - daily.trips[day]
        )
    ours, *plain = np.abs(misses).mean(axis=0).tolist()
    return len(days), ours, min(plain)
