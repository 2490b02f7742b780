"""`[docks]`: where to add or move docks."""

from dataclasses import astuple
from itertools import pairwise

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory import best_targets
from vssbatch.models.inventory.docks import DockProblem, Move, allocate_docks, as_moves, check_changes
from vssbatch.models.paired import Estimate, paired_difference
from vssbatch.models.simulation import Network, Sampler, simulate_sampled
from vssbatch.models.solving import Stop
from vssbatch.results.schema import INTEGER, NUMBER, STATION_ID, Column, Table, text
from vssbatch.steps.inventory.methods import usual_days
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Goal, Stations
from vssbatch.steps.kit.sampled_days import EVALUATE, Batch, Sampled
from vssbatch.steps.kit.settings import Settings
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted, figure, hours_saved

LEAST_GAIN_H = 1 / 3600
"""No dock is touched for less than a second a day."""
DEFAULT_MOVES = 20
SOLVE = Stop(60)


class DocksSettings(Settings):
    """Changes to the stations' docks, within a budget of new docks, of moves, or both."""

    add: int = Field(0, ge=0, le=10_000)
    """The most docks to buy."""
    moves: int = Field(0, ge=0, le=10_000)
    """The most docks to move from one station to another. Default: 20 if `add` is not given."""
    max_change: int = Field(10, ge=1, le=50)
    """The most docks that one station gains or loses."""
    min_capacity: int = Field(4, ge=0)
    """No station is cut below this."""
    days: int = Field(500, ge=2, le=1_000_000)
    """Sampled days on which each move is checked."""

    @model_validator(mode="before")
    @classmethod
    def _some_budget(cls, given: object) -> object:
        return {"moves": DEFAULT_MOVES, **given} if isinstance(given, dict) and "add" not in given else given


DOCK_CHANGES = Table(
    "dock_changes",
    "The stations whose number of docks should change.",
    (
        STATION_ID,
        Column("capacity", INTEGER, "docks", "Its docks today."),
        Column("proposed_capacity", INTEGER, "docks", "Its docks after all the moves."),
        Column("proposed_target", INTEGER, "bikes", "Its target with those docks."),
    ),
)

DOCK_MOVES = Table(
    "dock_moves",
    "The changes as work orders. Each saving is on top of the moves before it, so they add up.",
    (
        Column("move", INTEGER, "index", "Its place in the order, from 0."),
        text("from_station_id", "The station that gives the docks; null for new ones.", nullable=True),
        text("to_station_id", "The station that gets them."),
        Column("docks", INTEGER, "docks", "How many."),
        Column(
            "predicted_saved_h", NUMBER, "h a day", "Riders' time saved, by the curves that chose the move."
        ),
        Column("saved_h", NUMBER, "h a day", "The same in the simulator, on other days."),
        Column("saved_h_low", NUMBER, "h a day", "Lower end of its paired 95% interval."),
        Column("saved_h_high", NUMBER, "h a day", "Upper end of its paired 95% interval."),
    ),
)


class DocksStep(Step[DocksSettings]):
    name = section = "docks"
    settings_type = DocksSettings
    tables = (DOCK_CHANGES, DOCK_MOVES)

    def needs(self) -> tuple[type, ...]:
        return (Stations, City, Demand, Goal)

    def describe(self) -> str:
        return f"up to {self.settings.add:,} new docks and {self.settings.moves:,} moved ones"

    def compute(self, job: Job) -> None:
        settings, stations, goal, sampled = self.settings, job.get(Stations), job.get(Goal), Sampled.of(job)
        capacity, reach = stations.capacity, min(settings.max_change, max(settings.add + settings.moves, 1))
        options = tuple(range(-reach, reach + 1))
        curves_h = sampled.spill_over_h(goal.bikes, "docks", 2 * usual_days(sampled), capacity, options)[1:]
        problem = DockProblem(
            _costs_h(curves_h, capacity, goal, settings.min_capacity), settings.add, settings.moves
        )
        solved = job.work.call(allocate_docks, problem, SOLVE)
        changes = solved.solution
        check_changes(problem, changes)
        job.add_solve("knapsack", solved)

        moves, changed = as_moves(problem, changes), np.flatnonzero(changes)
        stages = _stages(moves, len(stations))
        plans = np.array([_targets(curves_h, capacity, stage, changed, goal) for stage in stages])
        batches = sampled.batches(settings.days, 2 * len(stages))
        shared = (sampled.network, sampled.sampler, capacity + stages, plans, job.seed)
        hours = np.hstack(job.work.map(simulate_docks, batches, *shared))
        predicted_h = -np.diff(curves_h[stages + reach, np.arange(len(stations)), plans].sum(axis=1))
        rows = [
            (
                k,
                None if move.source is None else stations.ids[move.source],
                stations.ids[move.station],
                move.docks,
            )
            for k, move in enumerate(moves)
        ]
        savings = [astuple(paired_difference(before, after)) for before, after in pairwise(hours)]
        job.add(
            DOCK_MOVES,
            DOCK_MOVES.frame([(*r, p, *s) for r, p, s in zip(rows, predicted_h, savings, strict=True)]),
        )
        job.add(
            DOCK_CHANGES,
            stations.frame.select("station_id", "capacity").with_columns(
                proposed_capacity=pl.col("capacity") + changes, proposed_target=plans[-1]
            )[changed],
        )
        job.say(_in_words(changes, paired_difference(hours[0], hours[-1]), hours[0].mean()))


def _costs_h(curves_h: Floats, capacity: Ints, goal: Goal, min_capacity: int) -> Floats:
    """Each change at its best starting inventory. Where the fleet is short, a bike costs what it earns elsewhere."""
    reach, levels = len(curves_h) // 2, np.arange(curves_h.shape[2])
    change = np.arange(-reach, reach + 1)[:, None]
    price_h = 0.0
    if goal.fleet is not None and goal.bikes.sum() >= goal.fleet:
        now_h, more_h = (curves_h[reach, np.arange(len(capacity)), goal.bikes + more] for more in (0, 1))
        price_h = float((now_h - more_h)[goal.bikes < capacity].max(initial=0))
    fits = levels <= (capacity + change)[:, :, None]
    cost_h = np.where(fits, curves_h + price_h * levels, np.inf).min(axis=2) + LEAST_GAIN_H * abs(change)
    return np.where((change < 0) & (capacity + change < min_capacity), np.inf, cost_h).T


def _stages(moves: list[Move], stations: int) -> Ints:
    """Each station's change before any move, and after each."""
    steps = np.zeros((len(moves) + 1, stations), np.int64)
    for step, move in zip(steps[1:], moves, strict=True):
        step[move.station] += move.docks
        if move.source is not None:
            step[move.source] -= move.docks
    return np.cumsum(steps, axis=0)


def _targets(curves_h: Floats, capacity: Ints, stage: Ints, changed: Ints, goal: Goal) -> Ints:
    """The stations that change get new targets at every stage, the first too, so that no move is credited with them."""
    bikes = goal.bikes.copy()
    if len(changed):
        spare = None if goal.fleet is None else goal.fleet - int(bikes.sum() - bikes[changed].sum())
        own_h = curves_h[stage[changed] + len(curves_h) // 2, changed]
        bikes[changed] = best_targets(own_h, (capacity + stage)[changed], spare).target
    return bikes


def simulate_docks(
    batch: Batch, network: Network, sampler: Sampler, capacities: Ints, plans: Ints, seed: int
) -> Floats:
    """Excess hours, [stage, day]."""
    days = (seed, EVALUATE, batch[0], batch[1] - batch[0])
    stages = zip(capacities, plans, strict=True)
    outcomes = [
        simulate_sampled(network._replace(capacity=docks), sampler, bikes[None], *days)
        for docks, bikes in stages
    ]
    return np.vstack([each.excess_s for each in outcomes]) / 3600


def _in_words(changes: Ints, saved: Estimate, before_h: float) -> str:
    if not changes.any():
        return "No change of docks within the budget would help riders."
    counts = {"adding": int(changes.sum()), "moving": int(-changes[changes < 0].sum())}
    work = " and ".join(f"{verb} {counted(count, 'dock')}" for verb, count in counts.items() if count)
    return (
        f"{work.capitalize()}, at {counted(int(np.count_nonzero(changes)), 'station')}: "
        f"{hours_saved(saved.mean, saved.low, saved.high)}. Without that, riders lose {figure(before_h)} hours "
        "a sampled day."
    )
