import json
import tomllib
from datetime import date

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from vssbatch.cli.demo_city import write_demo_city
from vssbatch.errors import InputError


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return write_demo_city(tmp_path_factory.mktemp("demo") / "new" / "city").parent


def feed(path):
    content = json.loads(path.read_text())
    assert content["version"] == "2.3" and {"last_updated", "ttl"} <= content.keys()
    return pl.DataFrame(content["data"]["stations"])


def snapshot(folder):
    return {p: (p.read_bytes(), p.stat().st_mtime_ns) for p in folder.rglob("*") if p.is_file()}


def test_trips_have_plain_types_and_known_stations(demo):
    (file,) = demo.glob("trips/*.parquet")
    schema, trips = pq.read_schema(file), pl.read_parquet(file)
    assert schema.names == ["trip_id", "started_at", "ended_at", "start_station_id", "end_station_id"]
    assert schema.types == [pa.string(), *[pa.timestamp("us", "UTC")] * 2, pa.string(), pa.string()]
    assert b"synthetic" in schema.metadata[b"source"]
    assert trips["trip_id"].is_unique().all() and (trips["ended_at"] > trips["started_at"]).all()
    ids = set(feed(demo / "station_information.json")["station_id"])
    assert set(trips["start_station_id"]) == set(trips["end_station_id"]) == ids


def test_rush_hour_keeps_its_local_time_across_the_clock_change(demo):
    local = pl.read_parquet(demo / "trips/*.parquet")["started_at"].dt.convert_time_zone("America/New_York")
    assert (local.dt.date().min(), local.dt.date().max()) == (date(2025, 3, 3), date(2025, 4, 27))
    weekdays = local.filter(local.dt.weekday() <= 5)
    assert len(weekdays) / 40 / 120 == pytest.approx(35, rel=0.1)
    mornings = weekdays.filter(weekdays.dt.hour() < 11)
    before = mornings.dt.date() < date(2025, 3, 9)
    assert [mornings.filter(part).dt.hour().mode().item() for part in (before, ~before)] == [8, 8]


def test_the_night_is_unbalanced_but_possible(demo):
    stations = feed(demo / "station_information.json").join(feed(demo / "station_status.json"), "station_id")
    bikes, docks, capacity = (stations[c] for c in ("num_bikes_available", "num_docks_available", "capacity"))
    assert len(stations) == 120 and stations["name"].str.starts_with("Synthetic").all()
    assert min(bikes.min(), docks.min()) >= 0 and (bikes + docks == capacity).all()
    assert bikes.sum() == (capacity // 2).sum()
    assert (bikes / capacity).std() > 0.2


def test_the_job_replays_days_that_its_demand_has_not_seen(demo):
    text = (demo / "job.toml").read_text()
    job = tomllib.loads(text)
    assert "synthetic" in text.splitlines()[0]
    assert (job["name"], job["output"], job["reposition"]["trucks"]) == ("demo", "results", 2)
    assert (job["demand"]["from"], job["demand"]["to"]) == (date(2025, 3, 3), date(2025, 4, 13))
    assert job["simulate"]["replay"] == {"from": date(2025, 4, 14), "to": date(2025, 4, 27)}
    assert all(list(demo.glob(job["city"][key])) for key in ("trips", "stations", "status"))


def test_a_second_run_only_restores_what_is_missing(tmp_path):
    job = write_demo_city(tmp_path, stations=8)
    text = job.read_text()
    job.unlink()
    before = snapshot(tmp_path)
    assert write_demo_city(tmp_path, stations=8).read_text() == text
    assert before.items() < snapshot(tmp_path).items()


@pytest.mark.parametrize(
    "name",
    [
        "job.toml",
        "job.toml/inside",
        "station_information.json",
        "station_status.json",
        "trips",
        "trips/synthetic.parquet",
        "trips/mine.parquet",
    ],
)
def test_a_users_file_stops_it_before_anything_is_written(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=name.removesuffix("/inside")):
        write_demo_city(tmp_path, stations=8)
    assert snapshot(tmp_path) == before


def test_a_folder_that_cannot_be_made_is_an_input_error(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(InputError, match="cannot be written"):
        write_demo_city(tmp_path / "file" / "demo", stations=8)
