"""Counts of bikes and docks that no station could have."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.quality import Read
from vssbatch.inputs.stations.labels import labelled

MOST = 998
"""Feeds write 999 and the like for "not known"."""
_SPARE = 100
"""Attendants park bikes beside a full station, so a count may well exceed the capacity."""


def most_at(capacity: pl.Series) -> pl.Series:
    """The highest count that can be believed. A capacity that is null or 0 says nothing."""
    docks = pl.col("capacity").cast(pl.Int64)
    most = pl.when(docks > 0).then(pl.max_horizontal(3 * docks, docks + _SPARE)).otherwise(MOST)
    return capacity.to_frame("capacity").select(most).to_series()


def checked_capacities(stations: Read) -> Read:
    """With a note on capacities that dwarf the others and those of any real station."""
    capacity = pl.col("capacity")
    is_odd = (capacity > 250) & (capacity > 10 * capacity.filter(capacity > 0).median())
    rows = stations.frame.select(is_odd).to_series().arg_true()
    note = (
        f"These stations have over ten times the usual docks: {labelled(stations.frame, rows)}. "
        'If that stands for "no limit" or "not known", write how many bikes fit there.'
    )
    return Read(stations.frame, stations.counts, (*stations.notes, note)) if rows.len() else stations


def is_locked(rows: pl.DataFrame, what: str) -> pl.Series:
    """Where all of a station's "bikes", or all of its free "docks", are reported as disabled."""
    return ((rows[what] == 0) & (rows[f"disabled_{what}"] > 0)).fill_null(False)


def shows_closure(what: str) -> pl.Expr:
    """Whether so many stations report all their "bikes" or "docks" as disabled that the system must be closed."""
    locked = ((pl.col(what) == 0) & (pl.col(f"disabled_{what}") > 0)).sum()
    return (locked >= 3) & (locked >= 4 * (pl.col(what) > 0).sum())


def reopened(rows: pl.DataFrame, what: str) -> pl.DataFrame:
    """Some systems close for the night by reporting all their "bikes", or all their free "docks", as disabled."""
    if not rows.select(shows_closure(what)).item():
        return rows
    locked, disabled = is_locked(rows, what), pl.col(f"disabled_{what}")
    return rows.with_columns(pl.when(locked).then(disabled).otherwise(what).alias(what), disabled * ~locked)


def usable_docks(rows: pl.DataFrame, capacity: NDArray[Any], is_telling: NDArray[np.bool_]) -> NDArray[Any]:
    """Not all feeds count what is disabled, but the free docks of a station that takes returns tell."""
    sound = capacity - (rows["disabled_docks"] + rows["disabled_bikes"]).to_numpy()
    seen = (rows["bikes"] + rows["docks"]).fill_null(int(capacity.max(initial=0))).to_numpy()
    usable: NDArray[Any] = np.maximum(np.where(is_telling, np.minimum(sound, seen), sound), 0)
    return usable
