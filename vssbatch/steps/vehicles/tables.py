"""The tables that hold what is by kind. Each is joined to a released table by that table's keys."""

from vssbatch.results.schema import DATE, INTEGER, NUMBER, STATION_ID, Column, Table, text
from vssbatch.steps.kit.comparison import SCENARIO

_KIND = text(
    "kind",
    "`classic`, `electric` or `disabled`; `working` for the first two together, where they are not told apart.",
)
_WANTED = text("kind", "What the riders want: `classic` or `electric`.")
RIDERS = ("wanted", "missed", "took_other", "gave_up")
_MEANINGS = (
    "Riders who wanted this kind.",
    "Those whose station had none, whether or not it had the other.",
    "Those of them who rode the other kind.",
    "Those of them who never rented. The rest found their kind at another station.",
)

ROUTE_KINDS = Table(
    "route_kinds",
    "Each row of `route_stops` by kind. That table counts working bikes only, so disabled ones are only here.",
    (
        Column("truck", INTEGER, "index", "The truck, from 0."),
        Column("stop", INTEGER, "index", "The stop's place in the route, from 0."),
        _KIND,
        Column("loaded", INTEGER, "bikes", "Bikes put on the truck."),
        Column("unloaded", INTEGER, "bikes", "Bikes taken off the truck."),
        Column("on_board", INTEGER, "bikes", "Bikes on the truck as it leaves."),
        Column(
            "bikes_after", INTEGER, "bikes", "What the station or store should hold when the truck leaves."
        ),
    ),
)
STATION_KINDS = Table(
    "station_kinds",
    "Each row of `station_bikes` by kind, and the disabled bikes that need the workshop.",
    (
        STATION_ID,
        _KIND,
        Column("before", INTEGER, "bikes", "By the status."),
        Column("after", INTEGER, "bikes", "When all trucks are done."),
    ),
)
TARGET_KINDS = Table(
    "target_kinds",
    "Each row of `targets` by kind, for a fleet with today's share of e-bikes.",
    (
        STATION_ID,
        text("kind", "`classic` or `electric`."),
        Column("target", INTEGER, "bikes", "The inventory to aim for."),
    ),
)
SIMULATED_KINDS = Table(
    "simulated_kinds",
    "Each row of `simulated_days` by the kind that riders want.",
    (
        *SCENARIO,
        Column("day", INTEGER, "index", "The day's number within its source, from 0."),
        _WANTED,
        *(Column(name, INTEGER, "riders", meaning) for name, meaning in zip(RIDERS, _MEANINGS, strict=True)),
    ),
)
KIND_COMPARISON = Table(
    "kind_comparison",
    "Riders who miss their kind under each plan of `comparison`, or each planner of `backtest_comparison`.",
    (
        text("step", "`simulate` or `backtest`."),
        text("plan", "The plan, or the planner."),
        text("baseline", "The one that it is compared with, which may be itself."),
        text("source", "`sampled` or `recorded`."),
        Column("missed", NUMBER, "riders a day", "Mean riders whose station did not have their kind."),
        Column("fewer", NUMBER, "riders a day", "The baseline's less these."),
        Column("fewer_low", NUMBER, "riders a day", "Lower end of its paired 95% interval.", nullable=True),
        Column("fewer_high", NUMBER, "riders a day", "Upper end of its paired 95% interval.", nullable=True),
    ),
)
BACKTEST_KINDS = Table(
    "backtest_kinds",
    "Each row of `backtest_days` by the kind that riders want.",
    (
        text("planner", "As in `backtest_days`."),
        text("source", "`sampled` or `recorded`."),
        Column("date", DATE, "date", "The local date."),
        _WANTED,
        *(Column(name, NUMBER, "riders", meaning) for name, meaning in zip(RIDERS, _MEANINGS, strict=True)),
    ),
)
