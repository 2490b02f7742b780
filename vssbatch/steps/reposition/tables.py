"""The tables of `[reposition]`, and its lines of the summary."""

from dataclasses import astuple

import numpy as np
import polars as pl

from vssbatch.models.repositioning import Checked, Plan
from vssbatch.models.repositioning.measures import measure
from vssbatch.models.solving import Solved
from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, flag, text
from vssbatch.steps.kit.job import Job
from vssbatch.steps.reposition.places import Places, Posed
from vssbatch.steps.reposition.settings import RepositionSettings
from vssbatch.words import counted

_PENALTY = "as the penalties"

ROUTE_STOPS = Table(
    "route_stops",
    "Each truck's stops in order, from its depot and back to it.",
    (
        Column("truck", INTEGER, "index", "The truck, from 0."),
        Column("stop", INTEGER, "index", "The stop's place in the route, from 0."),
        text("station_id", "The station; `depot`, `depot-2` and so on for a depot that is not at one."),
        flag("depot_store", "Whether the bikes come from or go to a depot's store, not a station's docks."),
        Column("arrive_s", NUMBER, "s", "Arrival, from the start of the shift."),
        Column("wait_s", NUMBER, "s", "Time to wait before handling, for another truck's sake."),
        Column("loaded", INTEGER, "bikes", "Bikes put on the truck."),
        Column("unloaded", INTEGER, "bikes", "Bikes taken off the truck."),
        Column("on_board", INTEGER, "bikes", "Bikes on the truck as it leaves."),
        Column("lat", NUMBER, "degrees", "The stop's latitude.", nullable=True),
        Column("lon", NUMBER, "degrees", "Its longitude.", nullable=True),
    ),
)

REPOSITIONING = Table(
    "repositioning",
    "What the trucks achieve, over the stations that they may stop at. One row a variant.",
    (
        text("method", "How the routes were found."),
        Column("trucks", INTEGER, "trucks", "The trucks available."),
        Column("initial_penalty", NUMBER, _PENALTY, "With the stations as they stand."),
        Column("ideal_penalty", NUMBER, _PENALTY, "With every station at its best level."),
        Column("reached_penalty", NUMBER, _PENALTY, "After the trucks' night."),
        Column("bikes_to_add", INTEGER, "bikes", "Bikes that stations lack against their best levels."),
        Column("bikes_to_remove", INTEGER, "bikes", "Bikes that stations hold above their best levels."),
        Column("bikes_added", INTEGER, "bikes", "The gain of the stations that end with more."),
        Column("bikes_removed", INTEGER, "bikes", "The loss of the stations that end with fewer."),
        Column(
            "job_done", NUMBER, "share", "(initial - reached) / (initial - ideal) penalty.", nullable=True
        ),
        Column("driving_s", NUMBER, "s", "All trucks' driving."),
        Column("finish_s", NUMBER, "s", "When the last truck is back and empty."),
    ),
)


def report(
    job: Job, settings: RepositionSettings, places: Places, posed: Posed, solved: Solved[Plan], checked: Checked
) -> None:
    method = settings.method
    stops, trucks = _stops(places, posed, solved.solution, checked), len(posed.problem.trucks)
    measures, driving_s = measure(posed.problem, checked.final_bikes, posed.stations), checked.driving_s.sum()
    row = (method, trucks, *astuple(measures), measures.job_done, driving_s, checked.finish_s.max(initial=0))
    job.add(ROUTE_STOPS, stops)
    job.add(REPOSITIONING, REPOSITIONING.frame([row]))
    served = stops.filter(~pl.col("depot_store") & (pl.col("loaded") + pl.col("unloaded") > 0))
    job.say(
        f"With {counted(trucks, 'truck')}, {stops['loaded'].sum():,} bikes are moved at "
        f"{served['station_id'].n_unique():,} stations, in {driving_s / 3600:.1f} hours of driving."
    )
    if measures.job_done is not None:
        proof = "" if solved.gap is None else f" Its cost is within {solved.gap:.1%} of the best possible"
        proof += "" if not proof else "." if method == "auto" else f" under the rules of the {method} model."
        job.say(
            f"That does {measures.job_done:.0%} of the job: the penalty falls from {measures.initial_penalty:,.1f} to "
            f"{measures.reached_penalty:,.1f}, and the ideal is {measures.ideal_penalty:,.1f}.{proof}"
        )


def _stops(places: Places, posed: Posed, plan: Plan, checked: Checked) -> pl.DataFrame:
    rows = []
    for truck, route in enumerate(plan.routes):
        on_board = np.cumsum(route.change)
        for stop, (node, change) in enumerate(zip(route.nodes, route.change, strict=True)):
            place = posed.places[node]
            where = (places.ids[place], node >= posed.stations)
            when = (checked.arrive_s[truck][stop], 0.0 if route.wait_s is None else route.wait_s[stop])
            bikes = (max(change, 0), max(-change, 0), on_board[stop])
            rows.append(
                (truck, stop, *where, *when, *bikes, places.streets.lat[place], places.streets.lon[place])
            )
    return ROUTE_STOPS.frame(rows).fill_nan(None)
