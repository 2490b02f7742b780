"""Routers' matrices as rows of travel times."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import Read, tally
from vssbatch.inputs.places.matrix_places import REACH_M, Places, match
from vssbatch.inputs.places.possible_times import busiest_ends, possible_times
from vssbatch.inputs.places.router_responses import Response

CLOSED_S = 86_400.0
"""The time of a leg that trucks cannot drive. It is finite for the solvers' sake, and longer than a shift."""
_PAIR = ["origin", "destination"]


def read_matrices(responses: Sequence[Response], places: Places, column: str) -> Read:
    """origin, destination and `column`, from the parts of one matrix. The counts are of cells.

    With no route, drive_s is `CLOSED_S`. Other times are NaN, which unlike null keeps the way back from standing in.
    """
    notes: list[str] = []
    name = responses[0].name + f" (and {len(responses) - 1} more)" * (len(responses) > 1)
    known = pl.concat(_cells(response, part, places, notes) for part, response in enumerate(responses))
    if known.is_empty():
        raise InputError(
            f"{name}: no pair of its locations lies within {REACH_M} m of stations. Check that it is for this "
            "city, and that the request had lon and lat in the router's order."
        )
    # A matrix has 0 from a place to itself, which is not the length of a round trip.
    between = known.filter(pl.col("origin") != pl.col("destination"))
    single = _without_overlaps(between, responses) if len(responses) > 1 else between
    has_route = pl.col("seconds").is_not_nan()
    routed = single.filter(has_route).select(*_PAIR, pl.col("seconds").alias(column))
    possible = possible_times(name, routed, places.stations, notes).drop_nulls(column)
    closed = single.filter(~has_route).select(
        *_PAIR, pl.lit(CLOSED_S if column == "drive_s" else np.nan).alias(column)
    )
    if closed.height:
        outcome = (
            "Each such leg counts as 24 hours, so that no shift has room for it. Legs that the matrix lacks are "
            "still estimated, so list a station that trucks cannot reach in `reposition.closed`."
            if column == "drive_s"
            else f"Riders get through where a router does not, so their {column} is estimated."
        )
        notes.append(
            f"{name}: the router found no route for {closed.height:,} of {single.height:,} pairs, mostly to or "
            f"from {busiest_ends(places.stations, closed.select(_PAIR).to_numpy())}. {outcome}"
        )
    counts = tally(
        possible.height + closed.height,
        unknown_station=sum(response.seconds.size for response in responses) - known.height,
        same_place=known.height - between.height,
        repeated=between.height - single.height,
        impossible_time=routed.height - possible.height,
    )
    return Read(pl.concat([possible, closed]), counts, tuple(dict.fromkeys(notes)))


def _cells(response: Response, part: int, places: Places, notes: list[str]) -> pl.DataFrame:
    sources, targets = match(response, places, notes)
    strays = [
        f"{lat:.5f}, {lon:.5f}"
        for points, found in ((response.sources, sources), (response.targets, targets))
        if points is not None
        for lat, lon, _ in points[found < 0]
    ]
    if strays:
        notes.append(
            f"{response.name}: no station or depot of its own lies within {REACH_M} m of {len(set(strays)):,} of "
            f"the locations, such as {strays[0]}. Their times are left out."
        )
    origin, destination = (places.index[found[found >= 0]].astype(np.int32) for found in (sources, targets))
    cells = {
        "origin": np.repeat(origin, len(destination)),
        "destination": np.tile(destination, len(origin)),
        "seconds": response.seconds[np.ix_(sources >= 0, targets >= 0)].ravel(),
    }
    return pl.DataFrame(cells).with_columns(part=pl.lit(part, pl.Int32))


def _without_overlaps(cells: pl.DataFrame, responses: Sequence[Response]) -> pl.DataFrame:
    """The quickest of a pair's times stands, unless the files disagree as those of two vehicles would."""
    single = cells.sort("seconds", maintain_order=True).unique(_PAIR, keep="first", maintain_order=True)
    if single.height < cells.height:
        twice = cells.join(single, on=_PAIR, suffix="_kept").filter(pl.col("part") != pl.col("part_kept"))
        unlike = twice.filter(pl.col("seconds").fill_nan(None) > 1.1 * pl.col("seconds_kept") + 5)
        if 4 * unlike.height > twice.height:
            one, other = (responses[unlike[part][0]].name for part in ("part", "part_kept"))
            raise InputError(
                f"{one} and {other} give different times for the same pairs. If one is for riding or walking, "
                "say so in `matrix_modes`; otherwise leave one out."
            )
    return single
