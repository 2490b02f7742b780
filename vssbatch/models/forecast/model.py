"""A model for one horizon and some stations: its training, its forecasts and its errors."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.forecast.features import features, outcome, usual_spread
from vssbatch.models.forecast.learners import Learner, Recipe, boost, regress, significant
from vssbatch.models.forecast.series import DAY_STEPS, NEIGHBOURS, Series

FORMAT_VERSION = 1
MOST_ROWS, FEWEST_ROWS = 400_000, 50
CHECKING_DAYS = 7
COVERAGE = 0.9


@dataclass(frozen=True, eq=False)
class Task:
    """Forecast these stations so many steps ahead, having learnt from the `times` whose outcome is before `until`."""

    stations: Ints
    steps: int
    times: Ints
    until: int
    recipe: Recipe = field(default_factory=Recipe)


@dataclass(frozen=True, eq=False)
class Forecast:
    """[time, station], in bikes, and NaN where the station's state is unknown. `reach` is half the 90% interval."""

    bikes: Floats
    spread: Floats
    reach: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """It predicts the change as a share of capacity. `spread` and `reach` are multiples of `usual_spread`."""

    predict: Callable[[Floats], Floats]
    columns: list[str]
    steps: int
    remove_mean: bool
    neighbours: list[list[int]]
    spread: float = 1.0
    reach: float = 1.0
    checked_rmse: float = 0.0
    booster: Any = None

    def forecast(self, series: Series, times: Ints, stations: Ints) -> Forecast:
        neighbours = series.neighbours.copy()
        neighbours[stations] = self.neighbours
        found, capacity = (
            features(replace(series, neighbours=neighbours), times, stations, self.steps),
            series.capacity[stations],
        )
        change = self.predict(_matrix(found, self.columns)).reshape(len(times), -1) * capacity
        bikes = found["bikes"] + change + self.remove_mean * found["usual_change"]
        scale = usual_spread(found, self.steps)
        return Forecast(
            np.clip(bikes, 0, np.fmax(capacity, found["bikes"])), self.spread * scale, self.reach * scale
        )

    def stored(self, learnt_from: dict[str, int] | None = None) -> np.ndarray:
        """The bytes of XGBoost's own format, with all else as its attributes."""
        self.booster.set_attr(learnt_from=json.dumps(learnt_from or {}))
        about = {name: value for name, value in vars(self).items() if name not in ("predict", "booster")}
        self.booster.set_attr(vssbatch=json.dumps(about), format_version=str(FORMAT_VERSION))
        return np.frombuffer(self.booster.save_raw("ubj"), np.uint8)

    @classmethod
    def restore(cls, stored: np.ndarray) -> "Model":
        """Raises ValueError if the bytes are damaged, or of a later format."""
        import xgboost

        booster = xgboost.Booster({"nthread": 1}, model_file=bytearray(stored))
        if booster.attr("format_version") != str(FORMAT_VERSION):
            raise ValueError("not a model of this format")
        return cls(booster.inplace_predict, booster=booster, **json.loads(booster.attr("vssbatch") or ""))

    def learnt_from(self) -> dict[str, int]:
        """The fingerprints of its data that it was stored with. The first release stored none."""
        return dict(json.loads(self.booster.attr("learnt_from") or "{}"))

    def importance(self) -> dict[str, float]:
        """Each feature's share of what the trees gain."""
        gains = {
            self.columns[int(name[1:])]: gain
            for name, gain in self.booster.get_score(importance_type="total_gain").items()
        }
        return {name: gain / sum(gains.values()) for name, gain in gains.items()}


def train(task: Task, series: Series, learner: Learner, seed: int) -> Model | None:
    """None if there is too little to learn from. The last days choose the number of trees, and measure the
    spread; then they are learnt from too."""
    recipe, steps, stations = task.recipe, task.steps, task.stations
    times = task.times[task.times + steps < task.until]
    if len(times) * len(stations) > MOST_ROWS:
        times = np.sort(np.random.default_rng(seed).choice(times, MOST_ROWS // len(stations), replace=False))
    if not len(times):
        return None
    found, capacity = features(series, times, stations, steps), series.capacity[stations]
    base = found["bikes"] + recipe.remove_mean * found["usual_change"]
    target, exact = (
        ((outcome(series, times, stations, steps, k) - base) / capacity).ravel()
        for k in (recipe.smoothing, 0)
    )
    split = task.until - min(CHECKING_DAYS * DAY_STEPS, (task.until - times[0]) // 8)
    known_at = np.repeat(times, len(stations))[np.isfinite(target)]
    if len(known_at) and min((known_at + steps < split).sum(), (known_at >= split).sum()) < FEWEST_ROWS:
        # A gap has swallowed one side, so divide the rows that there are.
        split = known_at[len(known_at) * 7 // 8]
    is_training, is_checking = (
        np.repeat(side, len(stations)) & np.isfinite(target)
        for side in (times + steps < split, times >= split)
    )
    if min(is_training.sum(), is_checking.sum()) < FEWEST_ROWS:
        return None
    used, columns = is_training | is_checking, [name for name in found if name not in _left_out(recipe)]
    rows, target, is_training = (
        _matrix(found, columns)[used],
        np.where(is_training, target, exact)[used],
        is_training[used],
    )
    if recipe.significant_only:
        kept = significant(rows[is_training], target[is_training])
        rows, columns = rows[:, kept], [name for name, is_kept in zip(columns, kept, strict=True) if is_kept]
    if learner == "xgboost":
        tried, booster = boost(rows, target, is_training, recipe, seed)
        first, predict = tried.inplace_predict, booster.inplace_predict
    else:
        first, predict = (
            regress(learner, rows[side], target[side], recipe, seed) for side in (is_training, slice(None))
        )
        booster = None
    miss = first(rows[~is_training]) - target[~is_training]
    relative = np.abs(miss) * (capacity / usual_spread(found, steps)).ravel()[is_checking]
    sizes = (
        float(np.sqrt(np.mean(relative**2))),
        float(np.quantile(relative, COVERAGE)),
        float(np.sqrt(np.mean(miss**2))),
    )
    return Model(
        predict, columns, steps, recipe.remove_mean, series.neighbours[stations].tolist(), *sizes, booster
    )


def plain_forecast(name: str, series: Series, times: Ints, stations: Ints, steps: int) -> Floats:
    """The last value; or the historical mean for the time and kind of day, and the last value where there is none."""
    now = series.bikes[times[:, None], stations]
    if name == "last-value":
        return now
    return now + np.nan_to_num(features(series, times, stations, steps)["usual_gap"])


def errors(bikes: Floats, reach: Floats | None, actual: Floats, capacity: Ints) -> Floats:
    """[station, measure]: cases, and as shares of capacity eqs. 6, 8 and 7; then the cases that the interval covers."""
    miss = np.abs(bikes - actual)
    cases = np.isfinite(miss).sum(axis=0)
    covered = np.full(len(cases), np.nan) if reach is None else (miss <= reach).sum(axis=0)
    share, count = np.nan_to_num(miss) / capacity, np.maximum(cases, 1)
    return np.c_[
        cases, np.sqrt((share**2).sum(axis=0) / count), share.sum(axis=0) / count, share.max(axis=0), covered
    ]


def _left_out(recipe: Recipe) -> set[str]:
    names = {f"neighbour_{k + 1}" for k in range(recipe.neighbours, NEIGHBOURS)}
    return (
        names
        | (set() if recipe.each_weekday else {"weekday"})
        | (set() if recipe.seasonality else {"season_cos", "season_sin"})
    )


def _matrix(found: dict[str, Floats], columns: list[str]) -> Floats:
    rows = np.empty((*found["bikes"].shape, len(columns)), np.float32)
    for k, name in enumerate(columns):
        rows[..., k] = found[name]
    return rows.reshape(-1, len(columns))
