"""The forecaster inside the simulator: trained on simulated days, and shown a day only as it unfolds."""

from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.dispatch.problem import Prospect, Terms
from vssbatch.models.forecast.learners import Learner
from vssbatch.models.forecast.model import Model, Task, train
from vssbatch.models.forecast.series import CONTEXT, DAY_STEPS, STEP_S, Series, build_series
from vssbatch.models.simulation import Network, Sampler
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.simulation.simulator import Simulator

WEEK = 7


def simulated_history(
    network: Network, sampler: Sampler, start: Ints, neighbours: Ints, position: Floats, seed: int, days: int
) -> Series:
    """Days without trucks, each from `start`; and then one that is still unknown."""
    simulator, bikes = Simulator(network), np.full((days + 1, DAY_STEPS, network.size), np.nan, np.float32)
    for levels, trips in zip(
        bikes, each_sampled_day(sampler, seed, "dispatch training", 0, days), strict=False
    ):
        simulator.load(trips)
        simulator.play(start, 0)
        for step in range(1, DAY_STEPS):
            simulator.resume(step * STEP_S)
            levels[step] = simulator.state.bikes
    day, slot = np.divmod(np.arange((days + 1) * DAY_STEPS), DAY_STEPS)
    flat, context = bikes.reshape(len(day), -1), np.zeros((len(day), len(CONTEXT)))
    return build_series(flat, np.zeros_like(flat), day, slot, context, network.capacity, neighbours, position)


def train_on(horizon_s: int, history: Series, terms: Terms, learner: Learner, seed: int) -> Model | None:
    known, at_s = len(history.slot) - DAY_STEPS, history.slot * STEP_S
    times = np.flatnonzero((terms.from_s - STEP_S < at_s) & (at_s < min(terms.until_s, 86_400 - horizon_s)))[
        ::2
    ]
    return train(
        Task(np.arange(len(history.capacity)), horizon_s // STEP_S, times, known), history, learner, seed
    )


@dataclass
class Watcher:
    """One day's view."""

    series: Series
    models: list[Model]
    step: int = 0
    _made: tuple[int, Floats, Floats] | None = None

    @classmethod
    def of(cls, history: Series, models: list[Model]) -> "Watcher":
        return cls(replace(history, bikes=history.bikes.copy()), models)

    def see(self, now_s: float, bikes: Ints) -> None:
        self.step = len(self.series.slot) - DAY_STEPS + int(now_s // STEP_S)
        self.series.bikes[self.step] = bikes

    def prospect(self, bikes: Ints) -> Prospect:
        """The changes expected at the last look, on top of the bikes now."""
        if self._made is None or self._made[0] != self.step:
            made = [
                each.forecast(self.series, np.array([self.step]), np.arange(len(bikes)))
                for each in self.models
            ]
            changes = np.vstack([each.bikes for each in made]) - self.series.bikes[self.step]
            self._made = self.step, changes, np.vstack([each.spread for each in made])
        return Prospect(
            np.clip(bikes + self._made[1], 0, np.maximum(self.series.capacity, bikes)), self._made[2]
        )
