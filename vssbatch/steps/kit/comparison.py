"""Paired comparison of simulated plans, as a table and in words."""

from collections.abc import Iterator
from typing import Any, Literal

import polars as pl

from vssbatch.models.paired import mean_interval, paired_difference, paired_p_value
from vssbatch.results.decision import STARTS
from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, flag, text
from vssbatch.words import counted, fewer, figure, hours_saved

Plan = Literal["half", "status", "targets", "repositioned"]
PLAN = text("plan", "`half` (capacity // 2), `status` (tonight as it stands), `targets` or `repositioned`.")
SCENARIO = (
    PLAN,
    text("policy", "The parking reservation policy, followed by its threshold if the spec gives one."),
    text("source", "`sampled` from the demand, or `recorded` in the trip history."),
)

_MEASURES = {
    "excess_h": ("h a day", "time that riders lost"),
    "shortages": ("riders a day", "riders who found no bike"),
    "surpluses": ("riders a day", "riders who found no dock"),
    "abandoned": ("riders a day", "riders who gave up"),
    "failures": ("attempts a day", "failed attempts to rent or return"),
    "ideal_trips": ("trips a day", "trips made just as wanted"),
}


def _columns(name: str, unit: str, meaning: str) -> tuple[Column, ...]:
    return (
        Column(name, NUMBER, unit, f"Mean {meaning}."),
        Column(f"{name}_low", NUMBER, unit, "Lower end of its 95% interval.", nullable=True),
        Column(f"{name}_high", NUMBER, unit, "Upper end of its 95% interval.", nullable=True),
        Column(f"{name}_diff", NUMBER, unit, "This plan minus the baseline."),
        Column(f"{name}_diff_low", NUMBER, unit, "Lower end of its paired 95% interval.", nullable=True),
        Column(f"{name}_diff_high", NUMBER, unit, "Upper end of its paired 95% interval.", nullable=True),
        Column(
            f"{name}_p", NUMBER, "probability", "The p-value of the two-sided paired t-test.", nullable=True
        ),
    )


COMPARISON = Table(
    "comparison",
    "Each plan's daily means, and its day-by-day differences from the baseline. Intervals need two days.",
    (
        *SCENARIO,
        text("baseline", "The plan that differences are taken from."),
        text("baseline_policy", "The policy that they are taken from."),
        Column("threshold", NUMBER, "s, or riders an hour", "The policy's threshold.", nullable=True),
        Column("days", INTEGER, "days", "How many days were simulated."),
        flag("held_out", "Whether none of those days was used to make the plans."),
        Column("bikes", INTEGER, "bikes", "Bikes in the stations at the start of the day."),
        Column("trips", NUMBER, "trips a day", "Mean trips that riders wanted."),
        *(column for name, about in _MEASURES.items() for column in _columns(name, *about)),
        Column(
            "excess_reduction",
            NUMBER,
            "share",
            "The share of the baseline's excess time saved.",
            nullable=True,
        ),
        Column("ideal_share", NUMBER, "share", "The share of trips made just as wanted.", nullable=True),
        Column(
            "excess_min_per_failed_rider",
            NUMBER,
            "min",
            "Time lost by a rider who met a failure.",
            nullable=True,
        ),
        Column("failures_per_failed_rider", NUMBER, "attempts", "The failures that she met.", nullable=True),
        Column("ideal_h", NUMBER, "h a day", "Mean time that the direct rides would take."),
        Column("excess_share", NUMBER, "share", "Excess time over that.", nullable=True),
        Column("reserved_share", NUMBER, "share", "The share of trips that reserved a dock.", nullable=True),
        Column("denials", NUMBER, "riders a day", "Mean riders who could not reserve at their destination."),
        Column("wait_h", NUMBER, "h a day", "Mean time spent queueing for a dock."),
        Column(
            "policy_diff_h",
            NUMBER,
            "h a day",
            "Excess time minus that of the same plan under the baseline policy.",
        ),
        Column(
            "policy_diff_h_low", NUMBER, "h a day", "Lower end of its paired 95% interval.", nullable=True
        ),
        Column(
            "policy_diff_h_high", NUMBER, "h a day", "Upper end of its paired 95% interval.", nullable=True
        ),
    ),
)


def compare(
    days: pl.DataFrame, baseline: str, bikes: dict[str, int], thresholds: dict[str, float | None]
) -> pl.DataFrame:
    """The `comparison` rows for `simulated_days` rows, in which each scenario's days are in order.

    The first policy of `thresholds` is the baseline.
    """
    scenarios = days.partition_by("plan", "policy", "source", as_dict=True)
    rows, usual = [], next(iter(thresholds))
    for (plan, policy, source), own in scenarios.items():
        row = {"plan": plan, "policy": policy, "source": source, "baseline": baseline, "days": own.height}
        row |= {
            "held_out": own["held_out"].all(),
            "bikes": bikes[plan],
            "baseline_policy": usual,
            "threshold": thresholds[policy],
            **{
                name: own[name].to_numpy().mean()
                for name in ("trips", "ideal_h", "reserved", "denials", "wait_h")
            },
        }
        found = paired_difference(
            own["excess_h"].to_numpy(), scenarios[plan, usual, source]["excess_h"].to_numpy()
        )
        row |= {"policy_diff_h": found.mean, "policy_diff_h_low": found.low, "policy_diff_h_high": found.high}
        for name in _MEASURES:
            values, others = own[name].to_numpy(), scenarios[baseline, usual, source][name].to_numpy()
            for column, found in (
                (name, mean_interval(values)),
                (f"{name}_diff", paired_difference(values, others)),
            ):
                row |= {column: found.mean, f"{column}_low": found.low, f"{column}_high": found.high}
            row[f"{name}_p"] = paired_p_value(values, others)
        rows.append(row | _ratios(row))
    return pl.DataFrame(rows, infer_schema_length=None).drop("reserved")


def _ratios(row: dict[str, Any]) -> dict[str, float | None]:
    """The rest of Table 2 of Datner et al. (2017), and the axes of Figure 3 of Kaspi et al. (2014)."""
    failed = row["trips"] - row["ideal_trips"]
    fractions = {
        "excess_reduction": (-row["excess_h_diff"], row["excess_h"] - row["excess_h_diff"]),
        "ideal_share": (row["ideal_trips"], row["trips"]),
        "excess_min_per_failed_rider": (60 * row["excess_h"], failed),
        "failures_per_failed_rider": (row["failures"], failed),
        "excess_share": (row["excess_h"], row["ideal_h"]),
        "reserved_share": (row["reserved"], row["trips"]),
    }
    return {name: part / whole if whole > 1e-12 else None for name, (part, whole) in fractions.items()}


_MOST_POLICIES = 6


def in_words(comparison: pl.DataFrame) -> Iterator[str]:
    """For each source: what riders suffer under the baseline, and what the trucks and the targets change."""
    for rows in comparison.partition_by("source"):
        by_plan = {
            row["plan"]: row for row in rows.filter(policy=rows["baseline_policy"][0]).iter_rows(named=True)
        }
        base = by_plan[rows["baseline"][0]]
        unseen = "" if base["source"] == "sampled" else " that the plans never saw" * base["held_out"]
        yield (
            f"On {counted(base['days'], base['source'] + ' day')}{unseen}, {STARTS[base['plan']]}: "
            f"{counted(base['shortages'], 'failed rental')}, {counted(base['surpluses'], 'failed return')} and "
            f"{figure(base['excess_h'])} rider hours lost a day."
            + " This baseline has no trucks at all, by night or day."
            * (base["plan"] in ("half", "status"))
        )
        for plan in ("repositioned", "targets"):
            if plan in by_plan and plan != base["plan"]:
                yield f"  {STARTS[plan].capitalize()} ({base['source']}): {_change(by_plan[plan])}."
        others = rows.filter(pl.col("policy") != pl.col("baseline_policy"), plan=base["plan"])
        for row in (
            others.sort("policy_diff_h", maintain_order=True).head(_MOST_POLICIES).iter_rows(named=True)
        ):
            yield f"  Under the policy {row['policy']} ({base['source']}): {_hours(row, 'policy_diff_h')}."


def _change(row: dict[str, Any]) -> str:
    rentals, returns = (
        fewer(row["shortages_diff"], "failed rental"),
        fewer(row["surpluses_diff"], "failed return"),
    )
    return f"{rentals}, {returns}, {_hours(row, 'excess_h_diff')}"


def _hours(row: dict[str, Any], column: str) -> str:
    if row[f"{column}_low"] is None:
        return f"{hours_saved(-row[column], None, None)} (one day gives no interval)"
    return hours_saved(-row[column], -row[f"{column}_high"], -row[f"{column}_low"])
