"""Every published layout and feed."""

import csv
import json

import polars as pl
import pytest

from vssbatch.inputs.files.hints import Hinted, Hints
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.stations.status import read_status
from vssbatch.inputs.trips.batches import STATIONS, TIMES, trip_batches


def test_every_trip_layout(data):
    files = [file for file in sorted(data.glob("layouts/*.csv")) if "stations" not in file.name]
    assert len(files) == 13
    for file in files:
        hints = (
            Hints(day_first=True)
            if "london" in file.name
            else Hints(day_first=False)
            if "bikeshare-2017" in file.name or "pittsburgh" in file.name
            else Hints()
        )
        trips = pl.concat(trip_batches(Hinted((str(file),), hints), "UTC", [], []))
        written = list(csv.DictReader(file.read_text(encoding="utf-8-sig").splitlines()))
        assert (
            trips.height == len(written) and not trips.select(TIMES).null_count().sum_horizontal().item()
        ), file.name
        assert 100 < (trips["ended_at"] - trips["started_at"]).median() / 1e6 < 2400, file.name
        assert set(trips.select(STATIONS).row(0)) <= {value.strip() for value in written[0].values()} | {
            None
        }, file.name
        assert trips["start_station_id"].str.len_chars().median() < 15, file.name
        year = trips["started_at"].cast(pl.Datetime("us")).dt.year().median()
        assert str(int(year)) in file.name


def test_every_pair_of_feeds(data):
    for file in sorted(data.glob("gbfs/**/station_information.json")):
        listed = read_stations([str(file)], needs_capacity=False)
        assert sum(listed.counts.values()) == len(json.loads(file.read_bytes())["data"]["stations"]), file
        assert (
            listed.frame["name"].str.contains(r"^[^\[{]").all()
            and listed.frame["lat"].is_between(10, 61).mean() > 0.99
        ), file
        if (status := file.with_name("station_status.json")).exists() and "fixtures" not in str(file):
            rows = json.loads(status.read_bytes())["data"]["stations"]
            found = read_status([str(status)], listed.frame)
            assert sum(found.counts.values()) == len(rows) and found.counts["kept"] >= len(rows) - 1, file
            assert found.frame["bikes"].sum() == pytest.approx(
                sum(row["num_bikes_available"] for row in rows), rel=0.01
            ), file
