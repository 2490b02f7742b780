"""From a timetable to lines with frequencies and run times."""

import polars as pl


def lines_within(calls: pl.DataFrame, from_s: float, until_s: float) -> pl.DataFrame:
    """A line is a route's runs that call at the same stops. Each of its calls has the columns of the timetable's stops,
    line, per_s (departures in the window that take riders), can_alight, dwell_s, and run_s (null at its end)."""
    is_within = pl.col("depart_s").is_between(from_s, until_s, "left")
    pattern = pl.format(
        "{}\n{}", "route_id", pl.format("{}\t{}", "stop_id", "can_alight").str.join("\n").over("run")
    )
    return (
        calls.filter(is_within.any().over("run"))
        .with_columns(
            line=pattern.rank("dense").cast(pl.Int64),
            position=pl.int_range(pl.len()).over("run"),
            run_s=pl.col("arrive_s").shift(-1).over("run") - pl.col("depart_s"),
        )
        .group_by("line", "position")
        .agg(
            pl.first("stop_id", "name", "lat", "lon", "can_alight"),
            pl.mean("run_s").round(3),
            dwell_s=(pl.col("depart_s") - pl.col("arrive_s")).mean().round(3),
            per_s=(is_within & pl.col("can_board")).sum() / (until_s - from_s),
        )
        .sort("line", "position")
    )
