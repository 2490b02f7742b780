"""Stations that the list gives no capacity: where else to find one, and what to do if there is none."""

from collections.abc import Sequence

import polars as pl

from vssbatch.inputs.files.quality import Read
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.stations.status import read_status


def with_status_capacities(files: Sequence[str], stations: Read) -> Read:
    """Bikes plus docks, sound or not. A station that reports no docks, or nothing but zeros, tells nothing."""
    status = read_status(files, stations.frame).frame
    places = status["bikes"] + status["docks"] + status["disabled_bikes"] + status["disabled_docks"]
    found = pl.repeat(None, stations.frame.height, dtype=pl.Int32, eager=True)
    found = found.scatter(status["station"], places.cast(pl.Int32).replace(0, None))
    return with_capacity(stations, pl.lit(found), "their bikes plus docks in the status")


def with_capacity(stations: Read, capacity: pl.Expr, source: str) -> Read:
    """`capacity` for the stations that have none."""
    filled = stations.frame.filter(pl.col("capacity").is_null() & capacity.is_not_null())
    if filled.is_empty():
        return stations
    some = labelled(filled, range(filled.height))
    note = f"{filled.height:,} stations have no capacity in the list, and take {source}: {some}."
    frame = stations.frame.with_columns(pl.col("capacity").fill_null(capacity.cast(pl.Int32)))
    return Read(frame, stations.counts, (*stations.notes, note))
