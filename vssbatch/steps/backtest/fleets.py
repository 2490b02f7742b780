"""What does one more truck buy? Variants of a backtest that differ only in their trucks, day by day."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from itertools import pairwise

import polars as pl

from vssbatch.models.paired import serial_interval
from vssbatch.results.common import BACKTEST_TRUCKS

SWEPT = "reposition.trucks"


@dataclass(frozen=True, eq=False)
class Fleet:
    """A variant: its trucks, its other swept settings in words, and its `backtest_days`."""

    variant: str
    trucks: int
    others: str
    days: pl.DataFrame


def steps_up(fleets: list[Fleet]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each variant's rows of `backtest_trucks`, against the next smaller fleet."""
    for others in dict.fromkeys(fleet.others for fleet in fleets):
        alike = {fleet.trucks: fleet for fleet in fleets if fleet.others == others}
        for fewer, more in pairwise(alike[trucks] for trucks in sorted(alike)):
            if rows := list(_rows(fewer, more)):
                yield more.variant, BACKTEST_TRUCKS.frame(rows)


def _rows(fewer: Fleet, more: Fleet) -> Iterator[tuple[object, ...]]:
    added = more.trucks - fewer.trucks
    for (planner, source), own in more.days.group_by("planner", "source", maintain_order=True):
        if planner in ("none", "operator"):
            continue
        # A variant without any truck may have played `none` alone.
        before = planner if fewer.trucks or planner in fewer.days["planner"] else "none"
        paired = own.join(fewer.days.filter(planner=before, source=source), "date").sort("date")
        if paired.height:
            saved = serial_interval((paired["excess_h_right"] - paired["excess_h"]).to_numpy() / added)
            yield planner, source, more.trucks, fewer.trucks, more.others, paired.height, *astuple(saved)
