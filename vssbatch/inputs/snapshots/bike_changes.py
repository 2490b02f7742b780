"""From snapshots to the changes of each station's bikes between its reports."""

from collections.abc import Sequence
from datetime import date

import polars as pl

STALE_S = 7200
"""A report that was older than this when it was fetched shows a station that has stopped reporting."""
SHORTEST_GAP_S, LONGEST_GAP_S = 1800, 7200
NEAR_S = 1200
"""How far from a period's end a report may be, and still stand for it."""


def reports(
    snapshots: pl.DataFrame, capacity: Sequence[int], timezone: str
) -> tuple[pl.DataFrame, dict[str, int]]:
    """Each report once, at its own time: station, at, date, at_s, bikes, docks, in_service. And the rows left out."""
    at = pl.min_horizontal("time", "reported_at")
    fresh = snapshots.with_columns(at=at).filter(
        (pl.col("time") - pl.col("at")).dt.total_seconds() <= STALE_S
    )
    rows = fresh.unique(["station", "at"], keep="last", maintain_order=True).sort("station", "at")
    local, docks = (
        pl.col("at").dt.convert_time_zone(timezone),
        pl.lit(pl.Series(capacity)).gather("station") - pl.col("bikes"),
    )
    rows = rows.select(
        "station",
        "at",
        "bikes",
        "in_service",
        date=local.dt.date(),
        at_s=local.dt.time().cast(pl.Int64) / 1e9,
        docks=pl.col("docks").fill_null(docks),
    )
    return rows, {
        "stale_report": snapshots.height - fresh.height,
        "repeated_report": fresh.height - rows.height,
    }


def consecutive(rows: pl.DataFrame, dates: Sequence[date]) -> pl.DataFrame:
    """station, from_s, until_s, before, after and is_full, for reports in service on these dates, thinned to
    two an hour."""
    thin = rows.unique(
        ["station", pl.col("at").dt.epoch("s") // SHORTEST_GAP_S], keep="first", maintain_order=True
    )
    following = {name: pl.col(name).shift(-1) for name in thin.columns}
    gap_s = (following["at"] - pl.col("at")).dt.total_seconds()
    is_usable = (following["station"] == pl.col("station")) & following["in_service"] & pl.col("in_service")
    return (
        thin.select(
            "station",
            from_s="at_s",
            until_s=pl.col("at_s") + gap_s,
            before="bikes",
            after=following["bikes"],
            is_full=following["docks"] <= 0,
            kept=is_usable & (gap_s <= LONGEST_GAP_S) & pl.col("date").is_in(list(dates)),
        )
        .filter("kept")
        .drop("kept")
    )


def over_period(rows: pl.DataFrame, dates: Sequence[date], from_s: int, until_s: int) -> pl.DataFrame:
    """The same columns with `date` and the first report's `docks`, for each station and date that has a
    report near both ends."""

    def nearest(at_s: int) -> pl.DataFrame:
        off_s = (pl.col("at_s") - at_s).abs()
        near = rows.filter(
            "in_service", pl.col("date").is_in(list(dates)), off_s <= min(NEAR_S, (until_s - from_s) / 3)
        )
        return near.sort("station", "date", off_s).unique(
            ["station", "date"], keep="first", maintain_order=True
        )

    first = nearest(from_s).select("station", "date", from_s="at_s", before="bikes", docks="docks")
    last = nearest(until_s).select(
        "station", "date", until_s="at_s", after="bikes", is_full=pl.col("docks") <= 0
    )
    return first.join(last, ["station", "date"], maintain_order="left")
