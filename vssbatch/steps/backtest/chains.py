"""One planner through all the stretches of one history, as a chain of tasks."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vssbatch.models.city import City
from vssbatch.models.kinds import evenly
from vssbatch.models.look_ahead.kind_values import value_kinds
from vssbatch.models.repositioning.posed import Posed
from vssbatch.models.simulation import Network
from vssbatch.steps.backtest.crews import Crews
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.backtest.planners import REHEARSALS, Optimiser
from vssbatch.steps.backtest.playing import Carried, play_stretch, tuned_rule
from vssbatch.steps.backtest.settings import Planner
from vssbatch.steps.backtest.stretches import RECORDED, Stretch
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.work import Call
from vssbatch.steps.reposition.look_ahead import foresee


@dataclass(frozen=True, eq=False)
class Chains:
    """`lessons` has those of working days and of days off for each stretch. The rule is tuned on `earlier`."""

    job: Job
    crews: Crews
    city: City
    network: Network
    fleet_share: float
    posed: Posed | None
    start: Carried
    earlier: Stretch
    stretches: list[Stretch]
    lessons: list[tuple[Lesson, Lesson]]

    def play(self, turn: tuple[Planner, int]) -> pl.DataFrame:
        (planner, history), job, rule = turn, self.job, None
        if planner == "rule" and self.posed:
            rule = job.work.call(
                tuned_rule, self.start, self.earlier, self.network, self.posed, *self.lessons[0]
            )
        crew, state, parts = self.crews.of(job, planner, self.city, rule), self.start, []
        if crew.day:
            loads = np.array([truck.load for truck in crew.day.trucks], np.int64)
            electric = evenly(loads, self.fleet_share).sum()
            state = replace(state, loads=tuple(loads.tolist()), loads_electric=int(electric))
        for stretch, known in zip(self.stretches, self.lessons, strict=True):
            if isinstance(crew.night, Optimiser):
                crew = replace(crew, night=self._taught(crew.night, planner, stretch, known, state))
            played = job.work.call(
                play_stretch, crew, history, state, stretch, self.network, self.posed, job.seed, *known
            )
            state = played.left
            parts.append(played.days)
        source = "recorded" if history == RECORDED else "sampled"
        return pl.concat(parts).with_columns(planner=pl.lit(planner), source=pl.lit(source))

    def _taught(
        self, way: Optimiser, planner: Planner, stretch: Stretch, known: tuple[Lesson, Lesson], state: Carried
    ) -> Optimiser:
        """With what the planner learns on the eve of a stretch."""
        job, stock = self.job, state.stock
        if planner != "one-day" and self.crews.looks_ahead and self.posed:
            kinds = [(each.rates, each.sampler) for each in known]
            now = (stretch.agenda.after(0), self.posed, stock, self.network, way.limit(REHEARSALS), job.seed)
            way = replace(way, foresight=foresee(job.work, kinds, *now))
        if planner != "blind" and stock.electric is not None:
            top = np.maximum(np.maximum(stock.docks, self.network.capacity), stock.bikes)
            start = (stock.bikes, stock.electric, top, job.seed)
            values = job.work.together(
                [
                    Call(value_kinds, each.sampler, self.network, each.tastes, *start)
                    for each in known
                    if each.tastes
                ]
            )
            way = replace(way, kind_values=values, wrong_kind_cost=self.crews.wrong_kind_cost)
        return way
