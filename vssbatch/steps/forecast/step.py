"""How full will each station be in the next hour?"""

from collections import Counter
from dataclasses import asdict, replace
from typing import cast, get_args
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vssbatch.models.arrays import Floats
from vssbatch.models.forecast.calibration import calibrate
from vssbatch.models.forecast.features import outcome
from vssbatch.models.forecast.learners import Learner, Recipe
from vssbatch.models.forecast.model import (
    FORMAT_VERSION,
    MOST_ROWS,
    Model,
    Task,
    errors,
    plain_forecast,
    train,
)
from vssbatch.models.forecast.series import STEP_S
from vssbatch.models.streams import stream
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.forecast import store, tables
from vssbatch.steps.forecast.history import Recorded, record
from vssbatch.steps.forecast.settings import ForecastSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Outlook, Stations, Weather
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted

LEAST_DAYS, MOST_STATION_DAYS = 2, 200_000


class ForecastStep(Step[ForecastSettings]):
    name = section = "forecast"
    settings_type = ForecastSettings
    provides = (Outlook,)
    uses = (Calendar,)
    tables = (
        tables.FORECASTS,
        tables.FORECAST_ERRORS,
        tables.FORECAST_IMPORTANCE,
        tables.FORECAST_CALIBRATION,
    )

    def needs(self) -> tuple[type, ...]:
        return (Stations,)

    def describe(self) -> str:
        minutes = ", ".join(map(str, self.settings.horizons_minutes))
        return (
            f"{self.settings.pooling} forecasts {minutes} minutes ahead, tested on the last "
            f"{self.settings.test_days} days"
        )

    def read(self, job: Job) -> None:
        if (availability := job.find(Availability)) is None:
            raise job.refuse(
                "city.availability",
                "forecasts are learnt from the stations' history. Add `availability` to [city].",
            )
        if (days := availability.days.height) < self.settings.test_days + LEAST_DAYS:
            raise job.refuse(
                "forecast.test_days", f"the history has only {days} days, which leaves too few to learn from."
            )

        if (
            len(job.get(Stations)) * min(days, self.settings.history_days + self.settings.test_days)
            > MOST_STATION_DAYS
        ):
            raise job.refuse(
                "forecast.history_days",
                f"stations times days are more than the limit of {MOST_STATION_DAYS:,}. Lower it.",
            )

    def compute(self, job: Job) -> None:
        settings, stations, weather, history = (
            self.settings,
            job.get(Stations),
            job.find(Weather),
            job.find(History),
        )
        holidays = settings.holidays or getattr(job.find(Calendar), "holidays", None)
        given = (history, weather.rows if weather else None, holidays)
        recorded = job.work.call(
            record, job.get(Availability), stations, *given, (settings.history_days, settings.test_days)
        )
        every = np.arange(len(stations))
        groups = (
            {"": every}
            if settings.pooling == "pooled"
            else {f"-station-{k}": every[k : k + 1] for k in every}
        )
        tasks = {
            f"{minutes}-minutes{suffix}": Task(
                group, minutes * 60 // STEP_S, recorded.times()[0], recorded.test
            )
            for minutes in settings.horizons_minutes
            for suffix, group in groups.items()
        }
        purpose = [
            FORMAT_VERSION,
            job.variant,
            stations.ids.to_list(),
            bool(weather),
            holidays,
            job.seed,
            settings.history_days,
            str(settings.calibrate),
        ]
        models = self._boosted(job, recorded, tasks, store.folder_for(job.output, purpose))
        if not models:
            raise job.refuse(
                "forecast",
                "too few snapshots have another at these horizons. Collect more often, or look further ahead.",
            )
        if len(models) < len(tasks):
            job.warn(
                f"{len(tasks) - len(models):,} of the {len(tasks):,} models have too little history, and "
                "make no forecast."
            )
        tasks = {name: tasks[name] for name in tasks if name in models}
        pairs = [(task, models[name]) for name, task in tasks.items()]
        scores = job.work.map(judge_stored, pairs, recorded)
        for name in dict.fromkeys(each for each in settings.compare if each != "xgboost"):
            scores += job.work.map(
                judge_other,
                [self._calibrated(job, recorded, task, name) for task in tasks.values()],
                recorded,
                name,
                job.seed,
            )
        job.add(tables.FORECAST_ERRORS, summary := _averaged(pl.concat(scores)))
        self._warn_of_gaps(job, recorded, summary)
        rows, importance = job.work.call(look_ahead, pairs, recorded)
        local = recorded.last.astimezone(ZoneInfo(job.get(Availability).timezone))
        job.put(Outlook(recorded.last, rows))
        named = rows.with_columns(
            station_id=stations.ids.gather(rows["station"]), made_at=recorded.last, local_date=local.date()
        )
        job.add(tables.FORECASTS, named.drop("station"))
        job.add(tables.FORECAST_IMPORTANCE, importance)
        for line in _in_words(summary, settings.test_days):
            job.say(line)

    def _warn_of_gaps(self, job: Job, recorded: Recorded, summary: pl.DataFrame) -> None:
        horizons, checked = self.settings.horizons_minutes, summary["horizon_minutes"].to_list()
        if unchecked := [str(each) for each in horizons if each not in checked]:
            job.warn(
                f"No forecast {', '.join(unchecked)} minutes ahead could be checked in the last "
                f"{self.settings.test_days} days, so their errors are unknown."
            )
        if short := [str(each) for each in horizons if 60 * each + STEP_S <= recorded.gap_s]:
            job.warn(
                f"Snapshots are {recorded.gap_s / 60:.0f} minutes apart, so forecasts {', '.join(short)} minutes "
                "ahead are in effect those of the next snapshot."
            )

    def _boosted(
        self, job: Job, recorded: Recorded, tasks: dict[str, Task], folder: str
    ) -> dict[str, np.ndarray]:
        until = recorded.time_of(recorded.test)
        found = job.work.look(store.load_models, folder, list(tasks), until, self.settings.retrain_days)
        kept = job.work.call(store.uncorrected, found, recorded) if found else {}
        if len(kept) < len(found):
            job.say("The snapshots that stored models learnt from have changed, so they are trained again.")
        if kept:
            job.assume(
                f"{counted(len(kept), 'stored model')} {'is' if len(kept) == 1 else 'are'} reused. "
                "`forecast.retrain_days = 0` trains again."
            )
        lacking = {
            name: self._calibrated(job, recorded, task, "xgboost")
            for name, task in tasks.items()
            if name not in kept
        }
        trained = job.work.map(train_stored, list(lacking.values()), recorded, job.seed)
        new = {name: stored for name, stored in zip(lacking, trained, strict=True) if stored is not None}
        job.work.look(store.save_models, folder, new, until)
        return kept | new

    def _calibrated(self, job: Job, recorded: Recorded, task: Task, name: str) -> Task:
        if (terms := self.settings.calibrate) is None or name not in get_args(Learner):
            return task

        def rmse(recipes: list[Recipe]) -> list[float]:
            return job.work.map(
                checked_rmse, [replace(task, recipe=each) for each in recipes], recorded, name, job.seed
            )

        recipe, _ = calibrate(
            rmse, terms.chains, terms.generations, stream(job.seed, "calibration", task.steps)
        )
        station = None if self.settings.pooling == "pooled" else job.get(Stations).ids[int(task.stations[0])]
        rows = [
            (name, task.steps * STEP_S // 60, station, key, float(value))
            for key, value in asdict(recipe).items()
        ]
        job.add(tables.FORECAST_CALIBRATION, tables.FORECAST_CALIBRATION.frame(rows))
        return replace(task, recipe=recipe)


def train_stored(task: Task, recorded: Recorded, seed: int) -> np.ndarray | None:
    model = train(task, recorded.series, "xgboost", seed)
    return None if model is None else model.stored(recorded.fingerprints(recorded.time_of(task.until)))


def checked_rmse(task: Task, recorded: Recorded, learner: Learner, seed: int) -> float:
    model = train(task, recorded.series, learner, seed)
    return np.inf if model is None else model.checked_rmse


def judge_stored(pair: tuple[Task, np.ndarray], recorded: Recorded) -> pl.DataFrame:
    return _tested("xgboost", Model.restore(pair[1]), pair[0], recorded)


def judge_other(task: Task, recorded: Recorded, name: str, seed: int) -> pl.DataFrame:
    model = train(task, recorded.series, cast(Learner, name), seed) if name in get_args(Learner) else None
    return _tested(name, model, task, recorded)


def _tested(name: str, model: Model | None, task: Task, recorded: Recorded) -> pl.DataFrame:
    series, times, stations = recorded.series, recorded.times()[1], task.stations
    parts: list[tuple[Floats, ...]] = []
    for some in np.array_split(times, -(-len(times) * len(stations) // MOST_ROWS)):
        made = model and model.forecast(series, some, stations)
        parts.append(
            (made.bikes, made.reach) if made else (plain_forecast(name, series, some, stations, task.steps),)
        )
    bikes, *reach = map(np.vstack, zip(*parts, strict=True))
    found = errors(
        bikes,
        next(iter(reach), None),
        outcome(series, times, stations, task.steps),
        series.capacity[stations],
    )
    rows = pl.DataFrame(found, ["cases", "rmse", "mae", "max_error", "covered"], orient="row").filter(
        pl.col("cases") > 0
    )
    return rows.with_columns(model=pl.lit(name), horizon_minutes=task.steps * STEP_S // 60)


def look_ahead(pairs: list[tuple[Task, np.ndarray]], recorded: Recorded) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The forecasts from the last step, by `station` number; and the rows of `forecast_importance`."""
    series, parts, gains = recorded.series, [], Counter[tuple[int, str]]()
    for task, stored in pairs:
        model, minutes = Model.restore(stored), task.steps * STEP_S // 60
        made, now = (
            model.forecast(series, np.array([len(series.slot) - 1]), task.stations),
            series.bikes[-1, task.stations],
        )
        low, high = np.clip(
            [made.bikes[0] - made.reach[0], made.bikes[0] + made.reach[0]],
            0,
            np.fmax(series.capacity[task.stations], now),
        )
        columns = {
            "bikes_now": now,
            "bikes": made.bikes[0],
            "spread": made.spread[0],
            "low": low,
            "high": high,
        }
        parts.append(
            pl.DataFrame({"station": task.stations, "horizon_minutes": minutes, **columns}).drop_nans()
        )
        gains.update({(minutes, feature): share for feature, share in model.importance().items()})
    rows = tables.FORECAST_IMPORTANCE.frame([(*key, gain) for key, gain in gains.items()])
    shares = rows.with_columns(pl.col("importance") / pl.sum("importance").over("horizon_minutes"))
    return pl.concat(parts), shares.sort("horizon_minutes", -pl.col("importance"))


def _averaged(scores: pl.DataFrame) -> pl.DataFrame:
    coverage = (pl.sum("covered") / pl.sum("cases")).fill_nan(None)
    return scores.group_by("model", "horizon_minutes", maintain_order=True).agg(
        pl.sum("cases"), pl.mean("rmse", "mae", "max_error"), coverage=coverage
    )


def _in_words(summary: pl.DataFrame, days: int) -> list[str]:
    plain = dict(summary.filter(model="last-value").select("horizon_minutes", "rmse").rows())
    return [
        f"{minutes} minutes ahead, forecasts for the last {counted(days, 'day')} "
        f"missed by {rmse:.1%} of capacity (RMSE)"
        + (f", against {plain[minutes]:.1%} for no change" if minutes in plain else "")
        + f". Their 90% interval held {coverage:.0%} of the cases."
        for minutes, rmse, coverage in summary.filter(model="xgboost")
        .select("horizon_minutes", "rmse", "coverage")
        .rows()
    ]
