import datetime as dt
from dataclasses import astuple

import numpy as np
import polars as pl
import pytest

from vssbatch.inputs.snapshots.time_series import bikes_at
from vssbatch.models.forecast.calibration import calibrate
from vssbatch.models.forecast.features import features, outcome
from vssbatch.models.forecast.learners import Recipe, significant
from vssbatch.models.forecast.model import Model, Task, errors, train
from vssbatch.models.forecast.series import CONTEXT, DAY_STEPS, build_series, nearest_neighbours
from vssbatch.models.forecast.volume import Daily, held_out_errors, weather_factor

STATIONS, UNTIL = np.arange(4), 10 * DAY_STEPS


def tides(seed=0, changed_from=None):
    """Synthetic: four stations that fill and empty twice a day, with noise that has no memory."""
    rng, (day, slot) = np.random.default_rng(seed), np.divmod(np.arange(12 * DAY_STEPS), DAY_STEPS)
    bikes = np.round(
        10 + 7 * np.sin(slot[:, None] / DAY_STEPS * 4 * np.pi + STATIONS) + rng.normal(0, 0.7, (len(day), 4))
    )
    context = rng.random((len(day), len(CONTEXT))) * (np.array(CONTEXT) != "day_off")
    if changed_from:
        bikes[changed_from:], context[changed_from:, 3:] = 3, 9
    near = nearest_neighbours(None, np.abs(STATIONS - STATIONS[:, None]) * 1.0)
    return build_series(
        bikes, np.zeros_like(bikes), day, slot, context, np.full(4, 20), near, np.zeros((2, 4))
    )


def trained(series, learner="xgboost", **recipe):
    return train(
        Task(STATIONS, 12, np.arange(0, len(series.slot), 2), UNTIL, Recipe(**recipe)), series, learner, 1
    )


@pytest.mark.parametrize("time", [UNTIL + 100, UNTIL + DAY_STEPS - 1, UNTIL + DAY_STEPS])
def test_changing_data_after_a_time_changes_no_forecast_made_then(time):
    made = [
        trained(each).forecast(each, np.array([time, time + 1]), STATIONS)
        for each in (tides(), tides(changed_from=time + 1))
    ]
    for one, other in zip(*map(astuple, made), strict=True):
        assert np.array_equal(one[0], other[0]) and not np.array_equal(one[1], other[1])


@pytest.mark.parametrize(
    ("learner", "recipe"),
    [
        ("xgboost", {}),
        ("linear", {"significant_only": True}),
        ("neural-network", {}),
        ("xgboost", {"remove_mean": True, "seasonality": True}),
    ],
)
def test_each_model_nears_the_noise_and_its_interval_covers(learner, recipe):
    series, times = tides(), np.arange(UNTIL, 12 * DAY_STEPS)
    made = trained(series, learner, **recipe).forecast(series, times, STATIONS)
    cases, rmse, _, _, covered = errors(
        made.bikes, made.reach, outcome(series, times, STATIONS, 12), series.capacity
    ).mean(axis=0)
    assert 0.7 < 20 * rmse < 1.05 and 0.85 < covered / cases < 0.95


def test_a_stored_model_is_xgboosts_own_and_forecasts_the_same():
    import xgboost

    series, times = tides(), np.array([UNTIL])
    model = trained(series)
    assert xgboost.Booster(model_file=bytearray(model.stored())).num_features() == len(model.columns)
    assert np.array_equal(
        Model.restore(model.stored()).forecast(series, times, STATIONS).bikes,
        model.forecast(series, times, STATIONS).bikes,
    )
    with pytest.raises(ValueError):
        Model.restore(model.stored()[:200])


def test_gaps_are_never_bridged():
    start = dt.datetime(2024, 1, 1, tzinfo=dt.UTC)
    at = [start + dt.timedelta(minutes=minute) for minute in (0, 4, 31, 36, 41)]
    snapshots = pl.DataFrame(
        {"station": 0, "time": at, "bikes": [1, 2, 3, 4, 5], "in_service": [True, True, True, False, True]}
    )
    bikes, age_s = bikes_at(
        snapshots, 1, pl.datetime_range(start, start + dt.timedelta(minutes=45), "5m", eager=True), 450
    )
    assert np.nan_to_num(bikes[:, 0], nan=-1).tolist() == [1, 2, 2, -1, -1, -1, -1, 3, -1, 5]
    series = build_series(
        bikes,
        age_s,
        np.zeros(10, int),
        np.arange(10),
        np.zeros((10, len(CONTEXT))),
        np.array([9]),
        np.zeros((1, 10), int),
        np.zeros((2, 1)),
    )
    # The count at step 2 is no newer than step 1, so it is no outcome of a forecast made then.
    assert np.isfinite(outcome(series, np.arange(10), STATIONS[:1], 1)[:, 0]).tolist() == [
        k in (0, 6, 8) for k in range(10)
    ]
    found = features(series, np.array([7]), STATIONS[:1], 1)
    assert np.isnan(found["change_10"]) and found["left_60"] == 1


def test_errors_by_hand():
    found = errors(
        np.array([[1.0], [5], [2]]), np.full((3, 1), 3.0), np.array([[4.0], [1], [np.nan]]), np.array([10])
    )
    assert found[0] == pytest.approx([2, np.sqrt(0.125), 0.35, 0.4, 1])


def test_neighbours_go_by_trips_and_then_by_distance():
    trips = np.zeros((4, 4))
    trips[3, 0] = 5
    assert nearest_neighbours(trips, np.abs(STATIONS - STATIONS[:, None]) * 1.0)[0, :4].tolist() == [
        3,
        1,
        2,
        2,
    ]


def test_elimination_keeps_the_columns_that_matter():
    rows = np.random.default_rng(2).normal(size=(2000, 6))
    assert significant(rows[:, :5], rows[:, 1] - 0.2 * rows[:, 3] + rows[:, 5]).tolist() == [
        False,
        True,
        False,
        True,
        False,
    ]


def test_calibration_finds_a_known_optimum():
    def loss(recipes):
        return [
            abs(each.depth - 3)
            + abs(each.neighbours - 8)
            + (not each.seasonality)
            + abs(each.shrinkage - 0.15)
            for each in recipes
        ]

    recipe, value = calibrate(loss, 16, 60, np.random.default_rng(0))
    assert (recipe.depth, recipe.neighbours, recipe.seasonality) == (3, 8, True) and value < 0.01


def test_rain_that_halves_the_trips_is_learnt_from_earlier_days_alone():
    rng, weather = np.random.default_rng(0), np.full((80, 6), np.nan)
    weather[:, 1] = 10 * (rng.random(80) < 0.3)
    weather[-1, 1], day = 10, 738_000 + np.arange(80)
    trips = rng.poisson(1000 * (1 - weather[:, 1] / 20)) * 1.0
    usual, factor = weather_factor(Daily(day, day % 7 > 4, np.append(trips[:-1], np.nan), weather), 79)
    assert usual * factor == pytest.approx(500, rel=0.15)
    _, ours, plain = held_out_errors(Daily(day, day % 7 > 4, trips, weather), 80)
    assert ours < plain / 2
