"""The tables of reliability and redistribution."""

import numpy as np
import polars as pl

from vssbatch.models.chain import chance_of_ending_empty_or_full, chance_of_no_failure
from vssbatch.models.reliability.needs import least_needs
from vssbatch.models.reliability.net_demand import Flows, NetDemand, Target
from vssbatch.results.schema import INTEGER, NUMBER, STATION_ID, Column, Table, flag, text
from vssbatch.steps.kit.products import Stations

PERIOD = text("period_start", "The local time at which the period begins, such as `08:00`.")
DAY = Column("day", INTEGER, "index", "The simulated day, from 0; always 0 without `days`.")
_CHANCE = "probability"

RELIABILITY_CURVES = Table(
    "reliability_curves",
    "The chance that a station meets a period's net demand, by the bikes that it starts with.",
    (
        STATION_ID,
        PERIOD,
        Column("bikes", INTEGER, "bikes", "The inventory as the period begins."),
        Column(
            "reliability", NUMBER, _CHANCE, "That rentals less returns fit within its bikes and free docks."
        ),
        Column(
            "chain_reliability",
            NUMBER,
            _CHANCE,
            "That no rider fails at any moment, for Poisson flows.",
            nullable=True,
        ),
        Column(
            "ends_empty_or_full",
            NUMBER,
            _CHANCE,
            "That the period ends so, for Poisson flows.",
            nullable=True,
        ),
    ),
)

STATION_RELIABILITY = Table(
    "station_reliability",
    "Each station's demand in a period, and the best that it can do.",
    (
        STATION_ID,
        PERIOD,
        text("distribution", "`skellam`, `negative-binomial` or `samples`."),
        Column("rentals", NUMBER, "riders", "Mean rentals in the period.", nullable=True),
        Column("returns", NUMBER, "riders", "Mean returns.", nullable=True),
        Column("dispersion", NUMBER, "ratio", "The variance of either over its mean.", nullable=True),
        Column("best_bikes", INTEGER, "bikes", "The most reliable inventory."),
        Column("best_reliability", NUMBER, _CHANCE, "Its reliability."),
        Column(
            "docks_needed", INTEGER, "docks", "The fewest with which this station alone reaches `target`."
        ),
        Column("docks_short", INTEGER, "docks", "How many of those it lacks. Above 0, no inventory will do."),
    ),
)

RELOCATIONS = Table(
    "relocations",
    "The vehicles to move before a period.",
    (
        DAY,
        PERIOD,
        text("from_station_id", "Where they are."),
        text("to_station_id", "Where they go."),
        Column("vehicles", INTEGER, "vehicles", "How many."),
    ),
)

RELIABILITY = Table(
    "reliability",
    "Each period's plan and what it achieves, over the stations that are open.",
    (
        DAY,
        PERIOD,
        text("method", "How it was found."),
        text("scope", "What the target is for: `system`, `station` or `mean`."),
        Column("target", NUMBER, _CHANCE, "The reliability asked for."),
        flag("complete", "Whether the plan truly reaches it."),
        Column("cost", NUMBER, "as the costs", "Of the moves, without any penalty for phantoms."),
        Column("vehicles_moved", INTEGER, "vehicles", "In all."),
        Column(
            "phantoms",
            INTEGER,
            "vehicles and spaces",
            "What the method had to pretend was there.",
            nullable=True,
        ),
        *(
            Column(f"{name}_{when}", NUMBER, _CHANCE, f"{meaning}, {when} the moves.")
            for when in ("before", "after")
            for name, meaning in (
                ("system", "That no station fails"),
                ("least", "The worst station's"),
                ("mean", "The stations' mean"),
            )
        ),
        Column(
            "required_vehicles", INTEGER, "vehicles", "What the target requires, wherever vehicles are now."
        ),
        Column("required_spaces", INTEGER, "spaces", "The free spaces that it requires."),
        Column(
            "infeasible_stations", INTEGER, "stations", "Those with too few docks for their part of both."
        ),
        *(
            column
            for what in ("vehicles", "spaces")
            for column in (
                Column(
                    f"no_dropped_{what}",
                    NUMBER,
                    "share",
                    f"Realizations in which every request for {what} is met.",
                ),
                Column(f"mean_dropped_{what}", NUMBER, "requests", "Unmet requests, on average."),
                Column(f"most_dropped_{what}", INTEGER, "requests", "The same in the worst realization."),
            )
        ),
        Column(
            "simulated_system", NUMBER, "share", "Realizations in which no request of either kind is unmet."
        ),
    ),
)


def station_rows(
    stations: Stations, start: str, demand: NetDemand, flows: Flows | None, level: float
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A period's rows of `reliability_curves` and of `station_reliability`."""
    curves, capacity = demand.curves(stations.capacity, stations.most_bikes), stations.capacity
    station, bikes = np.nonzero(np.arange(curves.shape[1]) <= stations.most_bikes[:, None])
    chain = {"chain_reliability": chance_of_no_failure, "ends_empty_or_full": chance_of_ending_empty_or_full}
    by_level = {"bikes": bikes, "reliability": curves[station, bikes]} | {
        name: flows and chance(flows.rentals, flows.returns, capacity, stations.most_bikes)[station, bikes]
        for name, chance in chain.items()
    }
    fitting = np.where(np.arange(curves.shape[1]) <= capacity[:, None], curves, -1)
    needed = np.add(*least_needs(demand, Target("station", level)))
    own = {
        "distribution": "samples"
        if flows is None
        else np.where(flows.dispersion > 1, "negative-binomial", "skellam"),
        **{name: flows and getattr(flows, name) for name in ("rentals", "returns", "dispersion")},
        "best_bikes": fitting.argmax(axis=1),
        "best_reliability": fitting.max(axis=1),
        "docks_needed": needed,
        "docks_short": np.maximum(needed - capacity, 0),
    }
    return (
        pl.DataFrame({"station_id": stations.ids.gather(station), "period_start": start, **by_level}),
        pl.DataFrame({"station_id": stations.ids, "period_start": start, **own}),
    )
