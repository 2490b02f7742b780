"""The tables of `[dispatch]`."""

from dataclasses import astuple

import polars as pl

from vssbatch.models.paired import paired_difference
from vssbatch.results.schema import DATE, INTEGER, LAT, LON, NUMBER, STATION_ID, Column, Table, text

_SCENARIO = (
    text("policy", "`none`, `reactive`, `target`, `random`, `thesis` or `auto`."),
    text("source", "`sampled` or `recorded`."),
)
_MEASURES = (
    Column("trips", INTEGER, "trips", "Trips that riders wanted."),
    Column("excess_h", NUMBER, "h", "Time that riders lost, the walks of those diverted included."),
    Column("shortages", INTEGER, "riders", "Riders who found no bike at their origin."),
    Column("surpluses", INTEGER, "riders", "Riders who found no dock at their destination."),
    Column("minutes", INTEGER, "station-minutes", "Those within the trucks' hours."),
    *(
        Column(f"{state}_minutes", INTEGER, "station-minutes", f"Of those, the {state} ones.")
        for state in ("empty", "full")
    ),
    *(
        Column(f"{state}_spells", INTEGER, "spells", f"Unbroken runs of {state} minutes.")
        for state in ("empty", "full")
    ),
    Column("distance_km", NUMBER, "km", "Driven by all trucks, back to where they started."),
    Column("picked_up", INTEGER, "bikes", "Loaded."),
    Column("dropped_off", INTEGER, "bikes", "Unloaded."),
    Column("diverted", INTEGER, "riders", "Riders who agreed to end elsewhere."),
)
_AVERAGED = ("excess_h", "distance_km", "picked_up", "dropped_off", "diverted")

DISPATCH_DAYS = Table(
    "dispatch_days",
    "One simulated day under one policy. Rows with the same `source` and `day` saw the same riders.",
    (
        *_SCENARIO,
        Column("day", INTEGER, "index", "The day's number within its source, from 0."),
        Column("date", DATE, "date", "The local date of a recorded day.", nullable=True),
        *_MEASURES,
    ),
)
DISPATCH_COMPARISON = Table(
    "dispatch_comparison",
    "Each policy's daily means, against no trucks. A reduction is positive if things got better.",
    (
        *_SCENARIO,
        Column("days", INTEGER, "days", "How many were simulated."),
        *(Column(c.name, NUMBER, f"{c.unit} a day", c.description) for c in _MEASURES if c.name in _AVERAGED),
        Column("saved_h", NUMBER, "h a day", "Riders' time saved."),
        Column("saved_h_low", NUMBER, "h a day", "Lower end of its paired 95% interval.", nullable=True),
        Column("saved_h_high", NUMBER, "h a day", "Upper end of its paired 95% interval.", nullable=True),
        Column("performance", NUMBER, "share", "Station-minutes neither empty nor full (eqs. 13 and 14)."),
        Column("performance_gain", NUMBER, "share", "Its relative increase (eq. 15).", nullable=True),
        *(
            Column(
                f"{state}{what}_reduction",
                NUMBER,
                "share",
                f"Of the {meaning} {state} (eq. {number}).",
                nullable=True,
            )
            for what, meaning, numbers in (
                ("", "time", (16, 17)),
                ("_spell", "mean length of a spell", (19, 18)),
            )
            for state, number in zip(("empty", "full"), numbers, strict=True)
        ),
    ),
)
DISPATCH_STOPS = Table(
    "dispatch_stops",
    "Each truck's next stops from `status`. Plan again after each.",
    (
        Column("truck", INTEGER, "index", "The truck, from 0."),
        Column("stop", INTEGER, "index", "Its place in the route, from 0."),
        *(STATION_ID, LAT, LON),
        Column("arrive_s", NUMBER, "s", "From now."),
        Column("loaded", INTEGER, "bikes", "To take."),
        Column("unloaded", INTEGER, "bikes", "To leave."),
        Column("on_board", INTEGER, "bikes", "On leaving."),
    ),
)
DISPATCH_NEEDS = Table(
    "dispatch_needs",
    "Each station's outlook from `status`, and what the thesis' P1 makes of it.",
    (
        STATION_ID,
        Column("horizon_minutes", INTEGER, "min", "How far ahead."),
        Column("expected", NUMBER, "bikes", "The forecast."),
        Column(
            "least", INTEGER, "bikes", "The lower end of the range that meets the service level from then."
        ),
        Column("most", INTEGER, "bikes", "Its upper end."),
        Column("need", INTEGER, "bikes", "To bring by then, on top of earlier needs; negative to take."),
    ),
)


def compare(days: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for (source, policy), own in days.group_by("source", "policy", maintain_order=True):
        base = days.filter(source=source, policy="none")
        after, before = (_levels(each) for each in (own, base))
        change = {name: after[name] / before[name] - 1 if before[name] else None for name in after}
        saved = astuple(paired_difference(base["excess_h"].to_numpy(), own["excess_h"].to_numpy()))
        row = {"policy": policy, "source": source, "days": own.height} | own.select(_AVERAGED).mean().row(
            0, named=True
        )
        row |= dict(zip(("saved_h", "saved_h_low", "saved_h_high"), saved, strict=True))
        row |= {"performance": after["performance"], "performance_gain": change.pop("performance")}
        rows.append(row | {f"{name}_reduction": value and -value for name, value in change.items()})
    return pl.DataFrame(rows, infer_schema_length=None)


def _levels(days: pl.DataFrame) -> dict[str, float]:
    total = days.drop("policy", "source", "date").sum().row(0, named=True)
    levels = {"performance": 1 - (total["empty_minutes"] + total["full_minutes"]) / max(total["minutes"], 1)}
    for state in ("empty", "full"):
        levels |= {
            state: total[f"{state}_minutes"],
            f"{state}_spell": total[f"{state}_minutes"] / max(total[f"{state}_spells"], 1),
        }
    return levels
