"""What forecasts learn from, and when a stored model is out of date."""

import datetime as dt

import polars as pl

from tests.steps.test_backtest import computed, said
from tests.steps.test_daytime import watched  # noqa: F401
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.forecast.history import record
from vssbatch.steps.kit.products import History, Stations

QUICK = {"forecast.compare": [], "forecast.horizons_minutes": [20], "forecast.history_days": 5}


def test_a_correction_retrains_and_new_days_do_not(watched):  # noqa: F811
    file = watched.with_name("history.csv")
    rows = pl.read_csv(file, try_parse_dates=True, schema_overrides={"station_id": pl.String})
    rows.filter(pl.col("time") < dt.datetime(2023, 3, 23, 5)).write_csv(file)
    computed(watched, QUICK)
    rows.write_csv(file)
    assert "1 stored model is reused" in said(computed(watched, QUICK))
    is_wrong = (pl.col("time") == dt.datetime(2023, 3, 19, 9)) & (pl.col("station_id") == "B")
    rows.with_columns(pl.col("bikes") + is_wrong).write_csv(file)
    words = said(computed(watched, QUICK))
    assert "trained again" in words and "reused" not in words
    assert "1 stored model is reused" in said(computed(watched, QUICK))


def test_the_held_out_days_change_no_neighbour_and_no_capacity(watched):  # noqa: F811
    def learnt():
        (study,) = check(load_spec(watched))
        job = study.job
        series = record(
            job.get(Availability), job.get(Stations), job.get(History), None, None, (91, 2)
        ).series
        return job.get(Stations).capacity.tolist(), series.capacity.tolist(), series.neighbours.tolist()

    stations = pl.read_csv(watched.with_name("stations.csv"), infer_schema=False)
    stations.with_columns(capacity=pl.Series(["10", None, "10", "8"])).write_csv(
        watched.with_name("stations.csv")
    )
    before = learnt()
    with watched.with_name("history.csv").open("a") as file:
        file.write("2023-03-23T12:05:00.000000,B,15\n")
    with watched.with_name("trips.csv").open("a") as file:
        file.writelines(
            f"x{k},2023-03-23 {10 + k // 60}:{k % 60:02}:00,2023-03-23 {11 + k // 60}:{k % 60:02}:00,007,B\n"
            for k in range(400)
        )
    after = learnt()
    assert (before[:2], after[0]) == (([10, 7, 10, 8],) * 2, [10, 15, 10, 8])
    assert after[1:] == before[1:] and before[2][0][0] != 1
