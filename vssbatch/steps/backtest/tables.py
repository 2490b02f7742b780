"""The planners day by day, how they compare, and that in words."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import polars as pl

from vssbatch.models.paired import serial_interval
from vssbatch.results.schema import DATE, INTEGER, NUMBER, Column, Table, text
from vssbatch.words import counted

_PLANNER = text("planner", "`none`, `rule`, `operator`, `one-day` or `auto`.")
_SOURCE = text(
    "source", "`recorded` trips, or the mean of the histories that were `sampled` for the same dates."
)
_MOVED = "Half of the bikes that trucks put into stations and took out of them."

BACKTEST_DAYS = Table(
    "backtest_days",
    "One day of one planner, with the night before it. Each day starts from what the last one left.",
    (
        _PLANNER,
        _SOURCE,
        Column("date", DATE, "date", "The local date."),
        Column("trips", NUMBER, "trips", "Trips that riders wanted."),
        Column("excess_h", NUMBER, "h", "Time that riders lost to empty and full stations."),
        Column("shortages", NUMBER, "riders", "Riders who found no bike at their origin."),
        Column("surpluses", NUMBER, "riders", "Riders who found no dock at their destination."),
        Column(
            "empty_share", NUMBER, "share", "The share of the day for which a station was empty, on average."
        ),
        Column("full_share", NUMBER, "share", "The same for being full."),
        Column("bikes_moved", NUMBER, "bikes", _MOVED),
        Column("driving_s", NUMBER, "s", "All trucks' driving. The operator's is not known.", nullable=True),
    ),
)

BACKTEST_COMPARISON = Table(
    "backtest_comparison",
    "Each planner against each, over the whole span. Intervals allow for one day depending on the last.",
    (
        _PLANNER,
        text("baseline", "The planner that it is compared with, which may be itself."),
        _SOURCE,
        Column("days", INTEGER, "days", "The length of the span."),
        Column("excess_h", NUMBER, "h a day", "Mean time that riders lost under the planner."),
        Column("failures", NUMBER, "riders a day", "Its mean shortages plus surpluses."),
        Column("bikes_moved", NUMBER, "bikes a day", _MOVED),
        Column("saved_h", NUMBER, "h a day", "The baseline's lost time less the planner's."),
        Column("saved_h_low", NUMBER, "h a day", "Lower end of its 95% interval.", nullable=True),
        Column("saved_h_high", NUMBER, "h a day", "Upper end of its 95% interval.", nullable=True),
    ),
)

_NAMES = {
    "none": "no trucks",
    "rule": "a dispatcher's rule",
    "operator": "the operator's own moves",
    "one-day": "plans for one day",
    "auto": "the nightly plan",
}


def compare(days: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for (source,), part in days.group_by("source", maintain_order=True):
        for own, other in product(part.partition_by("planner"), repeat=2):
            saved = serial_interval((other["excess_h"] - own["excess_h"]).to_numpy())
            means = own.select("excess_h", pl.col("shortages") + pl.col("surpluses"), "bikes_moved").mean()
            names = (own["planner"][0], other["planner"][0], source)
            rows.append((*names, own.height, *means.row(0), saved.mean, saved.low, saved.high))
    return BACKTEST_COMPARISON.frame(rows)


def in_words(comparison: pl.DataFrame, span: str) -> Iterator[str]:
    """The verdicts on the most advanced planner, then what each planner did."""
    own = comparison.filter(pl.col("planner") == pl.col("baseline"))
    lead = next(name for name in ("auto", "one-day", "rule", "operator", "none") if name in own["planner"])
    yield f"The backtest plays {counted(own['days'][0], 'day')}, {span}."
    for rows in comparison.filter(pl.col("baseline") != lead, planner=lead).partition_by("baseline"):
        yield _verdict(rows.to_dicts())
    for rows in own.partition_by("planner"):
        figures = "; ".join(
            f"{row['excess_h']:,.1f} rider hours lost and {counted(round(row['bikes_moved']), 'bike')} "
            f"moved a {row['source']} day"
            for row in rows.to_dicts()
        )
        yield f"  With {_NAMES[rows['planner'][0]]} (`{rows['planner'][0]}`): {figures}."


def _verdict(rows: list[dict[str, Any]]) -> str:
    """A win needs recorded and sampled days to agree, each beyond its interval."""
    ours, theirs = (_NAMES[rows[0][name]] for name in ("planner", "baseline"))
    signs = {
        0 if row["saved_h_low"] is None else (row["saved_h_low"] > 0) - (row["saved_h_high"] < 0)
        for row in rows
    }
    if len(rows) < 2:
        verdict = f"Recorded days alone prove no winner between {ours} and {theirs}"
    elif signs in ({1}, {-1}):
        verdict = f"Riders fare {'better' if signs == {1} else 'worse'} with {ours} than with {theirs}"
    else:
        verdict = f"There is no proven winner between {ours} and {theirs}"
    return f"{verdict}: with the former they lose {' and '.join(map(_difference, rows))}."


def _difference(row: dict[str, Any]) -> str:
    sign = 1 if row["saved_h"] >= 0 else -1
    words = f"{abs(row['saved_h']):,.1f} hours {'less' if sign > 0 else 'more'} a {row['source']} day"
    if row["saved_h_low"] is None:
        return words
    low, high = sorted(sign * row[end] + 0.0 for end in ("saved_h_low", "saved_h_high"))
    return f"{words} (95% interval {low:,.1f} to {high:,.1f})"
