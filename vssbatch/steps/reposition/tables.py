"""The tables of `[reposition]`, and its lines of the summary."""

from dataclasses import astuple

import numpy as np
import polars as pl

from vssbatch.models.kinds import DISABLED
from vssbatch.models.repositioning import Checked, Plan
from vssbatch.models.repositioning.measures import Measures, measure
from vssbatch.models.repositioning.posed import Posed
from vssbatch.models.solving import Solved, Stop
from vssbatch.results.decision import work_in_words
from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, flag, text
from vssbatch.steps.city.street_tables import add_route_paths
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import PenaltyUnit
from vssbatch.steps.reposition import headroom
from vssbatch.steps.reposition.places import Places
from vssbatch.steps.reposition.settings import RepositionSettings
from vssbatch.words import counted, figure, share_proven

_PENALTY = "as the penalties"

ROUTE_STOPS = Table(
    "route_stops",
    "Each truck's stops in order, from its depot and back to it.",
    (
        Column("truck", INTEGER, "index", "The truck, from 0. `trucks` has the name that people see."),
        Column("stop", INTEGER, "index", "The stop's place in the route, from 0."),
        text("station_id", "The station; `depot`, `depot-2` and so on for a depot that is not at one."),
        flag("depot_store", "Whether the bikes come from or go to a depot's store, not a station's docks."),
        Column("arrive_s", NUMBER, "s", "Arrival, from the start of the shift."),
        Column("wait_s", NUMBER, "s", "Time to wait before handling, for another truck's sake."),
        Column("loaded", INTEGER, "bikes", "Working bikes put on the truck."),
        Column("unloaded", INTEGER, "bikes", "Working bikes taken off the truck."),
        Column("on_board", INTEGER, "bikes", "Working bikes on the truck as it leaves."),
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

REPOSITIONING_HEADROOM = Table(
    "repositioning_headroom",
    "How much better the night could be. A constant added to every penalty changes none of it. One row a variant.",
    (
        text("unit", "What the penalties count."),
        Column("improvement", NUMBER, _PENALTY, "Penalty removed, less the cost of driving."),
        Column(
            "most_improvement", NUMBER, _PENALTY, "No plan improves more. Null unless proven.", nullable=True
        ),
        Column("proven_share", NUMBER, "share", "The first over the second; 1 if both are 0.", nullable=True),
        Column("unused_s", NUMBER, "s", "Shift time that is left, over all trucks."),
        Column(
            "free_driving_gain",
            NUMBER,
            _PENALTY,
            "Further penalty that a short search removes if driving costs nothing. Null unless it was tried.",
            nullable=True,
        ),
        Column("free_driving_work_s", NUMBER, "s", "The further shift time that this takes.", nullable=True),
        Column("free_driving_s", NUMBER, "s", "The further driving that it takes.", nullable=True),
    ),
)


def report(
    job: Job,
    settings: RepositionSettings,
    places: Places,
    posed: Posed,
    solved: Solved[Plan],
    checked: Checked,
) -> None:
    method = settings.method
    stops, trucks = _stops(places, posed, solved.solution, checked), len(posed.problem.trucks)
    measures, driving_s = measure(posed.problem, checked.final_stock, posed.stations), checked.driving_s.sum()
    row = (method, trucks, *astuple(measures), measures.job_done, driving_s, checked.finish_s.max(initial=0))
    job.add(ROUTE_STOPS, stops)
    add_route_paths(job, places.streets, stops)
    job.add(REPOSITIONING, REPOSITIONING.frame([row]))
    routes = posed.going_out(solved.solution)
    served = {
        node for route in routes for node in route.nodes[route.moves.any(axis=0)] if node < posed.stations
    }
    if served:
        moved = sum(int((-route.moves[:DISABLED]).clip(0).sum()) for route in routes)
        collected = sum(int(route.moves[DISABLED:].clip(0).sum()) for route in routes)
        job.say(
            f"The routes {work_in_words(moved, collected)} at "
            f"{counted(len(served), 'station')}, with {_duration(driving_s)} of driving."
        )
    _report_headroom(job, settings, posed, solved, checked, measures)


def _report_headroom(
    job: Job,
    settings: RepositionSettings,
    posed: Posed,
    solved: Solved[Plan],
    checked: Checked,
    measures: Measures,
) -> None:
    problem, unit = posed.problem, _unit(job, settings)
    if problem.kinds:
        unit += ", with the costs of [vehicles],"
    proof, unused_s = headroom.proof_of(problem, solved), headroom.unused_s(problem, checked)
    limit = Stop(settings.time_limit_s, settings.iteration_limit)
    free = (
        None
        if settings.aims_for_target
        else headroom.try_free_driving(job.work, problem, solved.solution, limit, job.seed)
    )
    row = (
        unit.rstrip(","),
        *astuple(proof),
        proof.share,
        unused_s,
        *(astuple(free) if free else (None,) * 3),
    )
    job.add(REPOSITIONING_HEADROOM, REPOSITIONING_HEADROOM.frame([row]))
    if measures.job_done is None or not problem.trucks:
        return
    avoidable = measures.initial_penalty - measures.ideal_penalty
    job.say(
        f"With every station at its best level, {_amount(avoidable)} {unit} could be avoided. "
        f"The trucks avoid {figure(100 * measures.job_done, 0)}% of that."
    )
    if proof.share is not None:
        rules = f", under the rules of the {settings.method} model" * (settings.method != "auto")
        job.say(
            f"Counting the cost of driving, no plan improves on sending no truck{rules}."
            if proof.share == 1 and proof.improvement <= headroom.NOTHING
            else f"Counting the cost of driving, the plan is proven to reach at least {share_proven(proof.share)} "
            f"of the best possible improvement{rules}."
        )
    if free and free.gain >= headroom.LEAST_GAIN * avoidable and min(free.work_s, free.driving_s) > 0:
        job.say(
            f"The cost of driving sends trucks home early: {_duration(unused_s)} of the "
            f"{_duration(problem.work_s.sum())} on shift go unused. With "
            f"`travel_cost_per_s = 0`, a short search works {_duration(free.work_s)} longer and avoids another "
            f"{_amount(free.gain)} {unit.rstrip(',')}, for {measures.job_done + free.gain / avoidable:.0%} in all."
        )


def _unit(job: Job, settings: RepositionSettings) -> str:
    if settings.penalties:
        return "in the unit of your penalties"
    if settings.objective == "reliability":
        return "expected failing stations"
    return (job.find(PenaltyUnit) or PenaltyUnit()).words


def _amount(value: float) -> str:
    return figure(value) if value >= 1 else f"{value:.2g}"


def _duration(seconds: float) -> str:
    if seconds < 60:
        return counted(seconds, "second")
    return counted(seconds / 60, "minute") if seconds < 5400 else f"{figure(seconds / 3600)} hours"


def _stops(places: Places, posed: Posed, plan: Plan, checked: Checked) -> pl.DataFrame:
    rows = []
    for truck, route in enumerate(plan.routes):
        on_board = posed.problem.trucks[truck].start_load + np.cumsum(route.change)
        loaded, unloaded = ((sign * route.moves[:DISABLED]).clip(0).sum(axis=0) for sign in (1, -1))
        for stop, node in enumerate(route.nodes):
            place = posed.places[node]
            where = (places.ids[place], node >= posed.stations)
            when = (
                checked.timetables[truck].arrive_s[stop],
                0.0 if route.wait_s is None else route.wait_s[stop],
            )
            bikes = (loaded[stop], unloaded[stop], on_board[stop])
            rows.append(
                (truck, stop, *where, *when, *bikes, places.streets.lat[place], places.streets.lon[place])
            )
    return ROUTE_STOPS.frame(rows).fill_nan(None)
