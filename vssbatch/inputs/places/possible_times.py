"""Travel times that cannot be meant: routers' values for "no route", and times that the distance rules out."""

import numpy as np
import polars as pl

from vssbatch.earth import apart_m
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.stations.strays import FAR_M

NO_ROUTE = [-1.0, -999.0, -9999.0, -99999.0, -(2.0**31)]
"""The negative numbers that stand for it. Any other is a mistake."""
_CEILINGS = [9999.0, 32767.0, 65535.0, 86400.0, 99999.0, 999999.0]
_KMH = {"ride_s": (8, 80), "walk_s": (3, 25), "drive_s": (10, 200)}
"""The slowest and the fastest that can be believed."""
_WAY_ROUND_M = 30_000
"""The next bridge may be far away."""
_LONGEST_S = 7 * 86_400
_APART_M = 300


def busiest_ends(stations: pl.DataFrame, pairs: np.ndarray) -> str:
    """The stations that most of these pairs have at one end, for a message."""
    uses = np.bincount(pairs.ravel(), minlength=stations.height)[: stations.height]
    chosen = [k for k in np.argsort(-uses, kind="stable") if 2 * uses[k] > uses.max()]
    return labelled(stations, chosen) or "the depots"


def possible_times(name: str, rows: pl.DataFrame, stations: pl.DataFrame, notes: list[str]) -> pl.DataFrame:
    """The rows with impossible times emptied. An `origin` or `destination` beyond the stations is a depot."""
    places = np.vstack([stations.select(pl.col("lat", "lon").cast(pl.Float64)).to_numpy(), [np.nan] * 2])
    ends = np.minimum(rows.select("origin", "destination").to_numpy(), stations.height)
    metres = apart_m(*places[ends[:, 0]].T, *places[ends[:, 1]].T)

    for column, (slowest, fastest) in _KMH.items():
        if column not in rows.columns:
            continue
        seconds = rows[column].to_numpy()
        longest_s = np.nan_to_num((3 * metres + _WAY_ROUND_M) * 3.6 / slowest, nan=_LONGEST_S)
        wrong = (seconds < 0) | (seconds > longest_s) | ((seconds == 0) & (metres > _APART_M))
        # A ceiling could be a true time, unless it stands well above all the others.
        is_ceiling = np.isin(seconds, _CEILINGS)
        if len(others := seconds[~wrong & ~is_ceiling & ~np.isnan(seconds)]):
            wrong |= is_ceiling & (seconds > 1.5 * others.max())
        if wrong.any():
            example = f" (up to {seconds[wrong].max():,.10g})" * bool(seconds[wrong].max() > 0)
            notes.append(
                f"{name}: {column} cannot be right in {wrong.sum():,} of {rows[column].count():,} rows, mostly to "
                f'or from {busiest_ends(stations, ends[wrong])}. Such times are a router\'s "no route", or are '
                f"not seconds{example}. They are read as empty."
            )
            rows = rows.with_columns(rows[column].set(pl.Series(wrong), None))
        # Either the time or a position is wrong here, so the time stands.
        quick = ~wrong & (metres > _APART_M) & (metres < FAR_M) & (seconds * fastest < 3.6 * metres)
        if quick.any():
            notes.append(
                f"{name}: {column} means over {fastest} km/h in {quick.sum():,} rows, mostly to or from "
                f"{busiest_ends(stations, ends[quick])}. Check that the times are in seconds, and the "
                "stations' positions."
            )
    return rows
