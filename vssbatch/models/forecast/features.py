"""What a forecast may know: Table 1 of Regue (2015), and more. Nothing here looks past the time of the forecast."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.forecast.series import (
    CONTEXT,
    DAY_STEPS,
    DRIFT,
    LEVEL,
    NEIGHBOURS,
    STEP_S,
    TRAFFIC,
    Series,
)

RECENT = 24
_LAGS = (1, 2, 3, 4, 6, 9, 12, 24)
_WIDE_LAGS = (2, 6, 12, 24)


def features(series: Series, times: Ints, stations: Ints, steps: int) -> dict[str, Floats]:
    """Each is [time, station], or broadcasts to that. Amounts are in bikes, for a forecast `steps` ahead."""
    capacity, near = series.capacity[stations], series.neighbours[stations]
    recent = _before(series, times - np.arange(RECENT + 1)[:, None], stations)
    now, changes, slot = recent[0], recent[:-1] - recent[1:], series.slot[times][:, None]
    found = {
        "bikes": now,
        "docks": capacity - now,
        "share": now / capacity,
        "age_s": series.age_s[times[:, None], stations],
    }
    found |= {f"change_{_minutes(lag)}": now - recent[lag] for lag in _LAGS}
    for lag in (3, 6, 12, 24):
        found[f"taken_{_minutes(lag)}"] = -np.nansum(np.minimum(changes[:lag], 0), axis=0)
        found[f"left_{_minutes(lag)}"] = np.nansum(np.maximum(changes[:lag], 0), axis=0)
    found |= {
        "activity": recent[:12].std(axis=0),
        "below_peak": np.fmax.reduce(recent) - now,
        "above_trough": now - np.fmin.reduce(recent),
    }
    for name, lag in (("day", DAY_STEPS), ("week", 7 * DAY_STEPS)):
        then, later = _before(series, np.array([times - lag, times - lag + steps]), stations)
        found |= {f"since_last_{name}": now - then, f"change_last_{name}": later - then}

    def usual(measure: int, ahead: int, of: Ints = stations) -> Floats:
        laps, at = np.divmod(slot + ahead, DAY_STEPS)
        day = series.day[times][:, None]
        return (
            series.usual[day, measure, at, of]
            + (measure != LEVEL) * laps * series.usual[day, measure, -1, of]
        )

    found |= {
        "usual_gap": usual(LEVEL, steps) - now,
        "usual_change": usual(DRIFT, steps - 1) - usual(DRIFT, -1),
        "usual_change_before": usual(DRIFT, -1) - usual(DRIFT, -7),
        "usual_change_after": usual(DRIFT, steps + 5) - usual(DRIFT, steps - 1),
        "usual_traffic": usual(TRAFFIC, steps - 1) - usual(TRAFFIC, -1),
    }
    every = np.arange(len(series.capacity))
    city = _before(series, times - np.array([0, *_WIDE_LAGS])[:, None], every)
    for lag, then in zip(_WIDE_LAGS, city[1:], strict=True):
        moved = np.nan_to_num(city[0] - then)
        found[f"city_change_{_minutes(lag)}"] = moved.mean(axis=1, keepdims=True)
        found[f"city_traffic_{_minutes(lag)}"] = np.abs(moved).mean(axis=1, keepdims=True)
        found[f"neighbours_change_{_minutes(lag)}"] = moved[:, near[:, :5]].sum(axis=2)
    found |= {f"neighbour_{k + 1}": (city[0] / series.capacity)[:, near[:, k]] for k in range(NEIGHBOURS)}
    found |= {name: series.context[times, k][:, None] for k, name in enumerate(CONTEXT)}
    angle = 2 * np.pi * slot / DAY_STEPS
    found |= {
        "hour": slot * STEP_S / 3600,
        "minute": slot * STEP_S // 60 % 60,
        "season_cos": np.cos(angle),
        "season_sin": np.sin(angle),
    }
    return found | {
        "capacity": 1.0 * capacity,
        "lat": series.position[0, stations],
        "lon": series.position[1, stations],
    }


def outcome(series: Series, times: Ints, stations: Ints, steps: int, smoothing: int = 0) -> Floats:
    """The bikes `steps` later, [time, station]; NaN unless a newer snapshot shows them. `smoothing` averages in so
    many steps before that."""
    later = times + steps - np.arange(min(smoothing, steps - 1) + 1)[:, None]
    is_new = series.age_s[np.minimum(later[0], len(series.slot) - 1)[:, None], stations] < steps * STEP_S
    return np.where(is_new, _before(series, later, stations).mean(axis=0), np.nan)


def usual_spread(found: dict[str, Floats], steps: int) -> Floats:
    """Proportional to the standard deviation of a forecast's error: counts vary with the root of their size."""
    return np.sqrt(
        0.02 * steps + found["usual_traffic"] + 0.5 * (found["taken_60"] + found["left_60"]) * steps / 12
    )


def _before(series: Series, times: Ints, stations: Ints) -> Floats:
    is_inside = (times >= 0) & (times < len(series.slot))
    return np.where(
        is_inside[..., None], series.bikes[(times * is_inside)[..., None], stations], np.float32(np.nan)
    )


def _minutes(steps: int) -> int:
    return steps * STEP_S // 60
