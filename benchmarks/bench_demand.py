"""A year of Parquet trips to demand, beside DuckDB doing the same work. Each runs in its own process."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import Figure, measure

TRIPS = 30_000_000
STATIONS = 1_500
TIMEZONE = "America/New_York"
SLOT_S = 1_800

# Every day of the week is wanted, so both changes of the clock are in the answer. The files end at midnight UTC, so
# they cover only a part of 31 December, which is left out.
QUERY = """
with clean as (
    select {distinct} started_at, ended_at, trip_id, a.station as origin, b.station as destination
    from read_parquet('{folder}/trips-*.parquet')
    join stations a on a.station_id = start_station_id
    join stations b on b.station_id = end_station_id
    where ended_at >= started_at + if(a.station = b.station, interval 60 seconds, interval 0 seconds)
), local as (
    select origin, destination, timezone('{timezone}', started_at) as wall from clean
)
select origin, destination, (epoch_us(wall) % 86400000000 // ({slot_s} * 1000000::bigint))::int as slot,
    count(*) as trips
from local where wall >= '2023-01-01' and wall < '2023-12-31'
group by all order by all
"""


def write_city(folder: Path) -> None:
    """Twelve unsorted monthly files, with the faults of real ones: about 2% of the rows are not kept."""
    random = np.random.default_rng(1)
    ids = pl.Series([f"{5000 + k // 10}.{k % 10}0" for k in range(STATIONS)])
    pl.DataFrame({"station_id": ids, "capacity": 20}).write_csv(folder / "stations.csv")
    spelled = pl.concat([ids, pl.Series([None, "warehouse"])])
    busy = random.lognormal(0, 0.8, STATIONS)
    hours = np.roll([2, 1, 1, 1, 1, 2, 5, 12, 18, 11, 8, 9, 11, 11, 11, 13, 17, 23, 19, 13, 9, 7, 5, 3], 5)
    months = np.arange("2023-01", "2024-02", dtype="datetime64[M]").astype("datetime64[D]").astype(int)
    for month in range(12):
        size = TRIPS // 12 - 2_500
        origin = random.choice(STATIONS, size, p=busy / busy.sum())
        destination = (origin + random.laplace(0, 60, size).astype(int)) % STATIONS
        fault = random.random(size)
        origin[fault < 0.015] = STATIONS
        destination[fault > 0.998] = STATIONS + 1
        hour = random.integers(*months[month : month + 2], size) * 24 + random.choice(
            24, size, p=hours / hours.sum()
        )
        start_ms = hour * 3_600_000 + random.integers(0, 3_600_000, size)
        end_ms = start_ms + (random.gamma(2, 400_000, size) - 20_000).astype(int)
        trips = pl.DataFrame(
            {
                "trip_id": pl.Series(random.integers(10**15, 10**16, size)).cast(pl.String),
                "started_at": pl.Series(start_ms * 1000).cast(pl.Datetime("us", "UTC")),
                "ended_at": pl.Series(end_ms * 1000).cast(pl.Datetime("us", "UTC")),
                "start_station_id": spelled.gather(origin),
                "end_station_id": spelled.gather(destination),
            }
        )
        trips = pl.concat([trips, trips.head(2_500)])
        trips.write_parquet(folder / f"trips-{month + 1:02}.parquet", compression="snappy")


def with_vssbatch(folder: Path) -> tuple[float, pl.DataFrame]:
    from vssbatch.inputs.calendar import select_days
    from vssbatch.inputs.stations.station_list import read_stations
    from vssbatch.inputs.trips.history import survey_trips
    from vssbatch.inputs.trips.rates import count_demand

    started = time.perf_counter()
    files = sorted(map(str, folder.glob("trips-*.parquet")))
    survey = survey_trips(files, TIMEZONE, read_stations([str(folder / "stations.csv")]))
    days = select_days(survey.days, range(7), date(2023, 1, 1), date(2023, 12, 30), (), None)
    demand = count_demand(survey, days.dates, range(0, 86_401, SLOT_S))
    return time.perf_counter() - started, demand.frame


def with_duckdb(folder: Path, distinct: str) -> tuple[float, pl.DataFrame]:
    import duckdb

    started = time.perf_counter()
    database = duckdb.connect(config={"temp_directory": str(folder / "spill")})
    database.execute("set enable_progress_bar = false")
    database.execute(
        "create table stations as select station_id, (row_number() over () - 1)::int as station "
        f"from read_csv('{folder}/stations.csv', all_varchar = true)"
    )
    cells = database.sql(
        QUERY.format(distinct=distinct, folder=folder, timezone=TIMEZONE, slot_s=SLOT_S)
    ).pl()
    seconds = time.perf_counter() - started
    # In these 364 days the hour from 01:00 came 365 times, and the hour from 02:00 only 363.
    hour = pl.col("slot") * SLOT_S // 3600
    days = pl.when(hour == 1).then(365).when(hour == 2).then(363).otherwise(364)
    return seconds, cells.with_columns(trips_per_day=pl.col("trips") / days).drop("trips")


def _run(tool: str, folder: str) -> dict[str, Any]:
    measured = measure([sys.executable, "-m", "benchmarks.bench_demand", tool, folder])
    return json.loads(measured.output) | {"peak_gb": measured.peak_gb}


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory(prefix="vssbatch-bench-") as folder:
        write_city(Path(folder))
        ours, same, bare = (_run(tool, folder) for tool in ("vssbatch", "duckdb", "duckdb-bare"))
    if ours["answer"] != same["answer"]:
        raise RuntimeError(f"vssbatch found {ours['answer']}, but DuckDB {same['answer']}")
    name, seconds = f"{TRIPS:,} trips to demand", ours["seconds"]
    yield Figure(name, seconds, "s", "DuckDB, same answer", same["seconds"])
    yield Figure(name, seconds, "s", "DuckDB, repeats left in", bare["seconds"])
    yield Figure(f"{name}, peak memory", ours["peak_gb"], "GB", "DuckDB, same answer", same["peak_gb"])


def main(tool: str, folder: str) -> None:
    if tool == "vssbatch":
        seconds, demand = with_vssbatch(Path(folder))
    else:
        seconds, demand = with_duckdb(Path(folder), "distinct" if tool == "duckdb" else "")
    rounded = demand.with_columns((pl.col("trips_per_day") * 1e9).round().cast(pl.Int64))
    answer = [demand.height, int(rounded.hash_rows().to_numpy().sum())]
    print(json.dumps({"seconds": seconds, "answer": answer}))


if __name__ == "__main__":
    main(*sys.argv[1:])
