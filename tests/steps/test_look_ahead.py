"""Trucks that look beyond tomorrow, in a town where one station drains slowly."""

import datetime as dt

import numpy as np
import pytest

from tests.steps.test_backtest import computed, recorded, said
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError

JOB = """
[city]
timezone = "UTC"
trips = "trips.csv"
stations = "stations.csv"
status = "status.csv"

[inventory]
method = "single-station"

[reposition]
iteration_limit = 200
travel_cost_per_s = 0.003
depot = { station_id = "town" }
"""


def write_town(folder, on_weekdays, at_weekends):
    """So many riders a day come down from the hill, and nobody rides up. The drive there and back costs 4 failures."""
    rng, lines = np.random.default_rng(0), ["started_at,ended_at,start_station_id,end_station_id"]
    for day in range(56):
        midnight = dt.datetime(2023, 3, 6) + dt.timedelta(day)
        origins = ["hill"] * (on_weekdays if midnight.weekday() < 5 else at_weekends) + ["town"]
        for origin in origins:
            start = midnight + dt.timedelta(seconds=int(rng.uniform(7, 20) * 3600))
            lines.append(f"{start},{start + dt.timedelta(minutes=15)},{origin},town")
    files = {
        "trips.csv": "\n".join(lines),
        "stations.csv": "station_id,lat,lon,capacity\nhill,38.926,-77,20\ntown,38.9,-77,90",
        "status.csv": "station_id,bikes\nhill,1\ntown,50",
        "job.toml": JOB,
    }
    for name, content in files.items():
        (folder / name).write_text(content + "\n")
    return folder / "job.toml"


def brought(job, overrides):
    return computed(job, overrides)["route_stops"].filter(station_id="hill")["unloaded"].sum()


def test_a_slowly_draining_station_is_served_in_time(tmp_path):
    job = write_town(tmp_path, 2, 2)
    assert brought(job, {"reposition.look_ahead": False}) == 0 and brought(job, {}) >= 10
    tables = computed(job, {"backtest.planners": ["one-day", "auto"], "backtest.histories": 0})
    assert sum(recorded(tables, "auto", "shortages")) == 0
    assert sum(recorded(tables, "one-day", "shortages")) == 2 * 14 - 1
    assert "each further shift 87%" in said(tables)


def test_the_last_shift_of_the_week_looks_at_the_weekend(tmp_path):
    job = write_town(tmp_path, 0, 6)
    weekdays = {"reposition.nights": "weekdays"}
    friday, monday = (
        computed(job, weekdays | {"date": day})["truck_penalties"] for day in ("2023-05-05", "2023-05-01")
    )
    at_stake = [rows.filter(station_id="hill", bikes=0)["penalty"].item() for rows in (friday, monday)]
    assert at_stake[0] > 1.5 * at_stake[1] and brought(job, weekdays | {"date": "2023-05-05"}) >= 11


def test_a_backtests_trucks_stay_home_on_their_nights_off(tmp_path):
    overrides = {"reposition.nights": ["tuesday"], "backtest.planners": ["rule"], "backtest.histories": 0}
    driving_s = recorded(computed(write_town(tmp_path, 4, 4), overrides), "rule", "driving_s")
    assert np.flatnonzero(driving_s).tolist() == [1, 8]


@pytest.mark.parametrize("keys", [{"inventory.shortage_weight": 2}, {"inventory.curves": "single-station"}])
def test_penalties_that_the_user_shaped_are_kept(tmp_path, keys):
    assert "truck_penalties" not in computed(write_town(tmp_path, 2, 2), keys)


def test_own_penalties_cannot_look_ahead(tmp_path):
    with pytest.raises(InputError, match="makes its own penalties"):
        load_spec(
            write_town(tmp_path, 2, 2), {"reposition.look_ahead": True, "reposition.penalties": "own.csv"}
        )
