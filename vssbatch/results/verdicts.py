"""What a backtest proves, in words, from the rows of `backtest_comparison` and `backtest_trucks`."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from vssbatch.words import counted, hours_saved

PLANNERS = {
    "auto": "the nightly plan",
    "blind": "the plan that is blind to kinds",
    "one-day": "planning for one day",
    "rule": "a dispatcher's rule",
    "operator": "the operator's own moves",
    "none": "having no trucks",
}
"""From the most advanced down."""
_RIVALS = ("rule", "operator", "blind", "one-day", "none")
"""First those that a city could have without this product."""

Row = dict[str, Any]


def leading_planner(rows: pl.DataFrame) -> str:
    return next(name for name in PLANNERS if name in rows["planner"])


def verdicts(comparison: pl.DataFrame) -> Iterator[str]:
    """The most advanced planner against each other one, the verdict that matters most first."""
    lead = leading_planner(comparison)
    for rival in _RIVALS:
        if rival != lead and (rows := comparison.filter(planner=lead, baseline=rival).to_dicts()):
            yield _verdict(PLANNERS[lead], PLANNERS[rival], rows)


def _verdict(ours: str, theirs: str, rows: list[Row]) -> str:
    if _are_the_same(rows):
        return f"Riders lose the same time with {ours} as with {theirs}."
    if len(rows) < 2:
        verdict = f"Recorded days alone prove no winner between {ours} and {theirs}"
    elif sign := _proven_sign(rows):
        verdict = f"Riders fare {'better' if sign > 0 else 'worse'} with {ours} than with {theirs}"
    else:
        verdict = f"{ours.capitalize()} has no proven lead over {theirs}"
    return f"{verdict}. {_savings(rows)}"


def what_trucks_buy(steps: pl.DataFrame) -> Iterator[str]:
    """A sentence for each step up in trucks, under the most advanced planner."""
    for part in steps.filter(planner=leading_planner(steps)).partition_by("variant"):
        rows = part.to_dicts()
        first = rows[0]
        added = first["trucks"] - first["fewer_trucks"]
        step = f"Going from {first['fewer_trucks']:,} to {counted(first['trucks'], 'truck')}"
        step += f" ({first['other_settings']})" * bool(first["other_settings"])
        if _are_the_same(rows):
            yield f"{step} changes nothing for riders."
            continue
        verdict = {1: "helps riders", -1: "harms riders", 0: "has no proven effect"}[_proven_sign(rows)]
        each = f" These figures are for each of the {added:,} added trucks, on average." * (added > 1)
        yield f"{step} {verdict}. {_savings(rows)}{each}"


def _are_the_same(rows: list[Row]) -> bool:
    return all(abs(row[name] or 0) < 1e-9 for row in rows for name in ("saved_h", "saved_h_low"))


def _proven_sign(rows: list[Row]) -> int:
    """A win needs recorded and sampled days to agree, each beyond its interval."""
    signs = {
        0 if row["saved_h_low"] is None else (row["saved_h_low"] > 0) - (row["saved_h_high"] < 0)
        for row in rows
    }
    return signs.pop() if len(rows) > 1 and len(signs) == 1 else 0


def _savings(rows: list[Row]) -> str:
    return " ".join(
        f"On {row['source']} days: {hours_saved(row['saved_h'], row['saved_h_low'], row['saved_h_high'])}."
        for row in rows
    )
