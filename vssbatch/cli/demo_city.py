"""The demo's synthetic city, written as the files that an operator would have."""

import json
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.models.arrays import Ints
from vssbatch.models.streams import stream
from vssbatch.models.synthetic import History, SyntheticCity, synthetic_city, synthetic_history

_TIMEZONE = "America/New_York"
_FIRST_DAY = date(2025, 3, 3)
_DAYS, _DEMAND_DAYS = 56, 42
_TRIPS_PER_STATION = 35
_STATIONS_PER_TRUCK = 60
_DAYS_SINCE_BALANCED = 3
_TRIPS_FILE = "trips/synthetic.parquet"

_SNAPSHOT_S, _WATCHED_DAYS = 600, 21

_JOB = """\
# A synthetic city: its stations, trips and status are all made up.
# To plan your own, copy this file and point [city] at your files.
name = "demo"
seed = {seed}
output = "results"

[city]
timezone = "{timezone}"
trips = "trips/*.parquet"             # or the operator's CSV, gz or zip
stations = "station_information.json" # GBFS, or a table: station_id, name, lat, lon, capacity
status = "station_status.json"        # tonight's state; GBFS, or a table: station_id, bikes

# Learn the trips that riders want from the first six weeks.
[demand]
days = "weekdays"                     # "weekends", "all", or a list of weekday names
from = {first}                     # both ends included
to = {demand_last}
slot_minutes = 30

# Choose how many bikes each station should start the day with.
[inventory]
method = "search"                     # or "single-station": each station on its own
days = 400                            # sampled days a round; leave it out for a longer, slightly better search

# Route tonight's trucks.
[reposition]
trucks = {trucks}
truck_capacity = 25                   # or one per truck
start = "23:00"
shift_s = 18000                       # or one per truck
break_s = 1200
stop_s = 120                          # to park and pull away
load_s = 60
unload_s = 60
travel_cost_per_s = 0.0011            # in failed rentals or returns: about four for an hour's driving
depot = {{ lat = {lat:.4f}, lon = {lon:.4f}, bikes = 0 }}
time_limit_s = 5                      # for the whole step

# Compare the plans on sampled days, and on the last two weeks, which [demand] has not seen.
[simulate]
days = 1000
replay = {{ from = {replay_first}, to = {last} }}
"""


def write_demo_city(folder: Path, stations: int = 120, seed: int = 1) -> Path:
    """Write trips, GBFS feeds and a job into `folder`, and return the job's path.

    No file is ever overwritten: if one is in the way, `InputError` is raised before anything is written.
    """
    city = synthetic_city(stations, _TRIPS_PER_STATION * stations, seed)
    history = synthetic_history(city, _FIRST_DAY, _DAYS, seed)
    ids = [f"S{number:04}" for number in range(1, stations + 1)]
    files = {
        _TRIPS_FILE: _trips(history, ids),
        "station_information.json": _information(city, ids),
        "station_status.json": _status(city, history, ids),
        "status_by_kind.parquet": _status_by_kind(city, history, ids, seed),
        "station_history.parquet": _snapshots(city, history, ids),
        "job.toml": _job(city, seed),
    }
    try:
        _refuse_others_files(folder, files)
        for name, content in files.items():
            if not (folder / name).exists():
                with storage.writing(str((folder / name).absolute())) as file:
                    file.write(content)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: the demo cannot be written: {error.strerror or error}. "
            "Name a folder that you can write to."
        ) from None
    return folder / "job.toml"


def _refuse_others_files(folder: Path, files: dict[str, bytes]) -> None:
    remedy = "Move it away, or give the demo a new folder."
    for path in (folder, folder / "trips"):
        if _is_taken(path) and not path.is_dir():
            raise InputError(f"{path} is not a folder, and the demo needs one there. {remedy}")
    for name, content in files.items():
        path = folder / name
        if _is_taken(path) and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} differs from the demo's file, and will not be overwritten. {remedy}")
    for path in sorted(folder.glob("trips/*.parquet")):
        if path != folder / _TRIPS_FILE:
            raise InputError(f"{path} is not the demo's, and would be mixed with synthetic trips. {remedy}")


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def _trips(history: History, ids: list[str]) -> bytes:
    clock = (
        np.datetime64(_FIRST_DAY, "us")
        + history.day.astype("timedelta64[D]")
        + history.start_s.astype("timedelta64[s]")
    )
    started = pl.Series(clock).dt.replace_time_zone(_TIMEZONE, ambiguous="earliest", non_existent="null")
    started = started.dt.convert_time_zone("UTC")
    trips = pl.DataFrame(
        {
            "started_at": started,
            "ended_at": started + pl.Series(history.duration_s.astype("m8[s]").astype("m8[us]")),
            "start_station_id": pl.Series(ids).gather(history.origin),
            "end_station_id": pl.Series(ids).gather(history.destination),
        }
    ).drop_nulls()  # nobody sets out in the hour that the clocks skip
    trips = trips.select(pl.format("T{}", pl.int_range(1, pl.len() + 1)).alias("trip_id"), pl.all())
    schema = pa.schema(
        [(name, pa.timestamp("us", "UTC") if name.endswith("_at") else pa.string()) for name in trips.columns]
    )
    return _parquet(trips.to_arrow().cast(schema))


def _snapshots(city: SyntheticCity, history: History, ids: list[str]) -> bytes:
    """Every ten minutes of the last three weeks, for stations that are half full each midnight."""
    steps = 86_400 // _SNAPSHOT_S
    changes, bikes = (
        np.zeros((_DAYS, steps + 1, len(ids)), np.int16),
        np.empty((_WATCHED_DAYS, steps, len(ids)), np.int16),
    )
    for station, at_s, change in (
        (history.origin, history.start_s, -1),
        (history.destination, history.start_s + history.duration_s, 1),
    ):
        np.add.at(
            changes, (history.day, np.minimum(at_s // _SNAPSHOT_S, steps).astype(np.int64), station), change
        )
    bikes[:, 0] = city.capacity // 2
    for step in range(1, steps):
        bikes[:, step] = np.clip(bikes[:, step - 1] + changes[-_WATCHED_DAYS:, step - 1], 0, city.capacity)
    times = np.datetime64(_day(_DAYS - _WATCHED_DAYS), "us") + np.arange(
        _WATCHED_DAYS * steps
    ) * np.timedelta64(_SNAPSHOT_S, "s")
    listed = pl.Series(ids).gather(np.tile(np.arange(len(ids)), len(times)))
    return _parquet(
        pl.DataFrame(
            {"time": times.repeat(len(ids)), "station_id": listed, "bikes": bikes.ravel()}
        ).to_arrow()
    )


def _parquet(rows: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows.replace_schema_metadata({"source": "synthetic: made up by vssbatch demo"}),
        sink,
        compression="snappy",
    )
    return sink.getvalue().to_pybytes()


def _information(city: SyntheticCity, ids: list[str]) -> bytes:
    rows = zip(ids, city.lat.tolist(), city.lon.tolist(), city.capacity.tolist(), strict=True)
    return _feed(
        [
            {"station_id": id_, "name": f"Synthetic station {id_}", "lat": lat, "lon": lon, "capacity": docks}
            for id_, lat, lon, docks in rows
        ]
    )


def _status(city: SyntheticCity, history: History, ids: list[str]) -> bytes:
    rows = zip(ids, _bikes_tonight(city, history).tolist(), city.capacity.tolist(), strict=True)
    return _feed(
        [
            {
                "station_id": id_,
                "num_bikes_available": bikes,
                "num_docks_available": docks - bikes,
                "is_installed": True,
                "is_renting": True,
                "is_returning": True,
                "last_reported": _tonight(),
            }
            for id_, bikes, docks in rows
        ]
    )


def _status_by_kind(city: SyntheticCity, history: History, ids: list[str], seed: int) -> bytes:
    """The same night, if a tenth of the bikes were disabled and two in five of the rest electric."""
    rng, docked = stream(seed, "kinds of bike"), _bikes_tonight(city, history)
    bikes = rng.binomial(docked, 0.9)
    counts = {
        "bikes": bikes,
        "num_ebikes_available": rng.binomial(bikes, 0.4),
        "disabled_bikes": docked - bikes,
    }
    return _parquet(pa.table({"station_id": ids, **counts}))


def _bikes_tonight(city: SyntheticCity, history: History) -> Ints:
    """Half-full stations after the last days' trips, less those that found no bike or no dock."""
    bikes = city.capacity // 2
    recent = history.day >= _DAYS - _DAYS_SINCE_BALANCED
    for origin, destination in zip(history.origin[recent], history.destination[recent], strict=True):
        if bikes[origin] > 0 and bikes[destination] < city.capacity[destination]:
            bikes[origin] -= 1
            bikes[destination] += 1
    return bikes


def _feed(stations: list[dict[str, Any]]) -> bytes:
    feed = {"last_updated": _tonight(), "ttl": 0, "version": "2.3", "data": {"stations": stations}}
    return (json.dumps(feed, indent=1) + "\n").encode()


def _tonight() -> int:
    """POSIX time of the midnight that ends the history."""
    return int(datetime.combine(_day(_DAYS), time(), ZoneInfo(_TIMEZONE)).timestamp())


def _job(city: SyntheticCity, seed: int) -> bytes:
    return _JOB.format(
        seed=seed,
        timezone=_TIMEZONE,
        first=_FIRST_DAY,
        demand_last=_day(_DEMAND_DAYS - 1),
        replay_first=_day(_DEMAND_DAYS),
        last=_day(_DAYS - 1),
        trucks=max(1, round(city.city.size / _STATIONS_PER_TRUCK)),
        lat=city.lat.mean(),
        lon=city.lon.mean(),
    ).encode()


def _day(number: int) -> date:
    return _FIRST_DAY + timedelta(days=number)
