"""The planners day by day, how they compare, and that in words."""

from collections.abc import Iterator
from itertools import product

import polars as pl

from vssbatch.models.kinds import DISABLED, KIND_NAMES
from vssbatch.models.paired import serial_interval
from vssbatch.results.schema import DATE, INTEGER, NUMBER, Column, Table, text
from vssbatch.results.verdicts import PLANNERS, leading_planner, verdicts
from vssbatch.steps.kit.job import Job
from vssbatch.steps.vehicles.misses import WHAT_IS_COUNTED, fewer_in_words, missing_in_words
from vssbatch.steps.vehicles.tables import BACKTEST_KINDS, KIND_COMPARISON, RIDERS
from vssbatch.words import counted, figure

_PLANNER = text("planner", "`none`, `rule`, `operator`, `one-day`, `blind` or `auto`.")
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


def compare(days: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for (source,), part in days.group_by("source", maintain_order=True):
        for own, other in product(part.partition_by("planner"), repeat=2):
            saved = serial_interval((other["excess_h"] - own["excess_h"]).to_numpy())
            means = own.select("excess_h", pl.col("shortages") + pl.col("surpluses"), "bikes_moved").mean()
            names = (own["planner"][0], other["planner"][0], source)
            rows.append((*names, own.height, *means.row(0), saved.mean, saved.low, saved.high))
    return BACKTEST_COMPARISON.frame(rows)


def report_kinds(job: Job, days: pl.DataFrame) -> None:
    """From days that have a column for each of `RIDERS` and each kind, such as `missed electric`."""
    for kind in KIND_NAMES[:DISABLED]:
        riders = {name: pl.col(f"{name} {kind}") for name in RIDERS}
        job.add(BACKTEST_KINDS, days.select("planner", "source", "date", kind=pl.lit(kind), **riders))
    days, lead = (
        days.with_columns(missed=pl.col("missed classic") + pl.col("missed electric")),
        leading_planner(days),
    )
    rival = next(
        (name for name in ("blind", "rule", "operator", "none") if name != lead and name in days["planner"]),
        None,
    )
    rows = []
    for (source,), part in days.group_by("source", maintain_order=True):
        for own, other in product(part.partition_by("planner"), repeat=2):
            names, missed = (own["planner"][0], other["planner"][0]), own["missed"].to_numpy()
            fewer = serial_interval(other["missed"].to_numpy() - missed)
            rows.append(("backtest", *names, source, missed.mean(), fewer.mean, fewer.low, fewer.high))
            if rival and names == (lead, rival):
                job.say(
                    f"On {source} days, {missing_in_words(missed.mean())} with "
                    f"{PLANNERS[lead]}: {fewer_in_words(fewer)} than with {PLANNERS[rival]}."
                )
    job.add(KIND_COMPARISON, KIND_COMPARISON.frame(rows))
    job.say(WHAT_IS_COUNTED)


def in_words(comparison: pl.DataFrame, span: str) -> Iterator[str]:
    """The verdicts on the most advanced planner, then what each planner did."""
    own = comparison.filter(pl.col("planner") == pl.col("baseline"))
    yield from verdicts(comparison)
    yield f"The backtest plays {counted(own['days'][0], 'day')}, {span}."
    for rows in own.partition_by("planner"):
        figures = "; ".join(
            f"{figure(row['excess_h'])} rider hours lost, {counted(row['failures'], 'failed rider')} and "
            f"{counted(row['bikes_moved'], 'bike')} moved a {row['source']} day"
            for row in rows.to_dicts()
        )
        yield f"  `{rows['planner'][0]}`: {figures}."
