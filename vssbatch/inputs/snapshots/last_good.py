"""The latest state in a history of snapshots that can be planned from."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from vssbatch.inputs.snapshots.availability import read_availability
from vssbatch.inputs.stations.counts import most_at
from vssbatch.inputs.stations.gate import Gate


def last_good(
    files: Sequence[str], stations: pl.DataFrame, timezone: str, gate: Gate, span: Sequence[dt.datetime]
) -> pl.DataFrame | str:
    """The columns of `read_status` for a snapshot within `span` that passes the gate, or why there is none."""
    faults = []
    for rows in _latest_first(_within(files, stations, timezone, span)):
        at: Any = rows["reported_at"].min()
        if (fault := gate.fault(gate.measure(rows, stations["capacity"], at))) is None:
            return rows
        faults.append(fault)
    return f"those it has are broken too; in the latest, {faults[0]}" if faults else "it has none so recent"


def _within(
    files: Sequence[str], stations: pl.DataFrame, timezone: str, span: Sequence[dt.datetime]
) -> pl.DataFrame:
    def read(*flags: str) -> pl.DataFrame:
        rows = read_availability(files, stations, timezone, ("in_service", "is_installed", *flags)).frame
        return rows.filter(pl.col("time").is_between(span[0], span[1]))

    rows = read("is_renting", "is_returning")
    # A history has one flag for all three, but a system that is closed for the night is still installed.
    installed = rows["in_service"] if rows["in_service"].all() else read()["in_service"]
    rows = rows.select(
        pl.col("station", "bikes", "docks").cast(pl.Int32),
        pl.col("disabled_bikes", "disabled_docks").cast(pl.Int32).fill_null(0),
        pl.col("^(electric|other)$").cast(pl.Int32),
        tells_disabled=pl.col("disabled_bikes").is_not_null(),
        is_installed=installed,
        is_renting="in_service",
        is_returning="in_service",
        reported_at="time",
        last_reported="reported_at",
    )
    return rows.filter(pl.col("bikes") <= most_at(stations["capacity"].gather(rows["station"])))


def _latest_first(rows: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Each snapshot, and then each station's last row, for histories in which stations have times of their own."""
    rows = rows.sort("reported_at", "station", descending=[True, False])
    start = 0
    for length in rows["reported_at"].rle().struct.field("len"):
        yield rows.slice(start, length)
        start += length
    if rows.height:
        yield rows.unique("station", keep="first").sort("station")
