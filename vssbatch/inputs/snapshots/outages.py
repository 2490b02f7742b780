"""When each station was empty or full, at regular moments of the selected days."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
from numpy.typing import NDArray

LONGEST_HOLD_S = 5400
"""A snapshot stands until the next one, but no longer than this."""
MOMENT_S = 300


class Outages(NamedTuple):
    """By [station, slot, moment]. A station that is not `seen` is neither empty nor full."""

    seen: NDArray[np.bool_]
    empty: NDArray[np.bool_]
    full: NDArray[np.bool_]


def moments_a_snapshot(snapshots: pl.DataFrame, edges_s: Sequence[int]) -> float:
    """How many of a slot's moments the same snapshot usually answers for."""
    gaps_s = snapshots["time"].diff().dt.total_seconds().filter(snapshots["station"].diff() == 0).to_numpy()
    return (
        min(float(np.median(gaps_s)) if len(gaps_s) else LONGEST_HOLD_S, edges_s[1] - edges_s[0]) / MOMENT_S
    )


def outages(
    snapshots: pl.DataFrame,
    capacity: Sequence[int],
    timezone: str,
    dates: Sequence[date],
    edges_s: Sequence[int],
) -> Outages:
    """`snapshots` are the rows of `read_availability`. Time out of service counts as not seen."""
    midnights = [datetime.combine(day, time(), ZoneInfo(timezone)) for day in dates]
    starts_s = np.array(
        [[(each + timedelta(seconds=s)).timestamp() for each in midnights] for s in edges_s[:-1]]
    )
    moments = max(1, (edges_s[1] - edges_s[0]) // MOMENT_S)
    within_s = np.outer(np.diff(edges_s), (np.arange(moments) + 0.5) / moments)
    at_s = (starts_s[:, :, None] + within_s[:, None]).reshape(len(starts_s), -1)
    found = Outages(*np.zeros((3, len(capacity), *at_s.shape), bool))
    for (station,), rows in snapshots.group_by("station"):
        from_s, bikes = rows["time"].dt.epoch("us").to_numpy() / 1e6, rows["bikes"].to_numpy()
        is_full = (rows["docks"] <= 0).fill_null(pl.Series(bikes >= capacity[station])).to_numpy()
        last = np.searchsorted(from_s, at_s, side="right") - 1
        seen = (last >= 0) & (at_s - from_s[last] < LONGEST_HOLD_S) & rows["in_service"].to_numpy()[last]
        found.seen[station], found.empty[station], found.full[station] = (
            seen,
            seen & (bikes[last] == 0),
            seen & is_full[last],
        )
    return found
