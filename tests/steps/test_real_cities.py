"""Operators' files, as published, from end to end."""

from pathlib import Path

import polars as pl
import pytest

JOBS = Path(__file__).parents[2] / "jobs"


@pytest.mark.parametrize(
    ("folder", "trips", "stations", "timezone", "rows"),
    [
        ("washington-2021-01-02", "*.zip", "station_information.json", "America/New_York", 177_575),
        ("chicago-2021-01-02", "*.zip", "stations.csv", "America/Chicago", 146_456),
        ("bay-area-2014", "trips.csv.gz", "stations.csv", "America/Los_Angeles", 326_339),
        ("oslo-2021-12-2022-02", "trips-*", "stations.csv", "Europe/Oslo", 48_141),
        ("pittsburgh-2015-q4", "*.gz", "HealthyRideStations2015.csv", "America/New_York", 16_314),
    ],
)
def test_a_history_runs_with_no_preparation(run, data, tmp_path, folder, trips, stations, timezone, rows):
    files = data / "cities" / folder
    city = {"timezone": timezone, "trips": files / trips, "stations": files / stations}
    done = run(
        job={
            "output": tmp_path,
            "city": city,
            "inventory": {"method": "single-station"},
            "simulate": {"days": 1000},
        }
    )
    assert done.table("input_quality").filter(source="trips")["rows"].sum() == rows
    assert done.table("comparison").filter(plan="targets")["excess_h_diff"][0] < 0


def test_washingtons_night_helps_on_days_it_never_saw(run, data, tmp_path):
    files = data / "cities" / "washington-2023-01-02"
    overrides = {
        "city.trips": files / "trips-*.csv.gz",
        "city.stations": files / "stations.csv",
        "output": tmp_path,
    }
    done = run(
        overrides | {"reposition.iteration_limit": 5000, "simulate.days": 100, "inventory.days": 50},
        JOBS / "washington.toml",
    )
    stations = done.table("stations")
    assert (stations.height, stations["capacity"].sum()) == (720, 12_364)
    assert "31524" in stations["station_id"]
    assert done.table("input_quality").filter(source="trips")["rows"].sum() == 411_668
    helped = done.table("comparison").filter(pl.col("plan").is_in(["targets", "repositioned"]), held_out=True)
    assert (helped["excess_h_diff_high"] < 0).to_list() == [True] * 4
