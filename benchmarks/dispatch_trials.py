"""Daytime policies played straight in the simulator, and their tuning on days that judge nothing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.demand import Days
from vssbatch.models.dispatch.day import Day
from vssbatch.models.dispatch.levels import safe_ranges
from vssbatch.models.dispatch.policies import Dispatcher, Knowledge
from vssbatch.models.dispatch.problem import Policy, Terms, Truck
from vssbatch.models.dispatch.watching import Watcher
from vssbatch.models.simulation import Network, Sampler
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.runs import each_day
from vssbatch.models.simulation.simulator import Simulator
from vssbatch.models.streams import stream
from vssbatch.steps.dispatch.step import area_of
from vssbatch.steps.kit.products import Streets
from vssbatch.steps.kit.sampled_days import EVALUATE

JUDGING_DAYS, PASSES = 40, 2
Keys = dict[str, Any]
CHOICES: dict[Policy, Keys] = {
    "reactive": {"threshold": (0.2, 0.3, 0.35, 0.4, 0.45, 0.49)},
    "target": {"target_hours": (2, 1, 1.5, 3, 4), "tolerance": (0.2, 0.05, 0.1, 0.15, 0.3)},
    "thesis": {
        "confidence": (0.5, 0.75),
        "service_level": (0.99, 0.95, 0.999),
        "horizons_s": ((1200, 2400, 3600), (2400, 3600, 4800), (3600, 5400, 7200)),
        "min_need": (3, 1, 2, 5),
        "idle_s": (600, 120),
        "max_stops": (3, 2, 1),
        "max_route_s": (1200, 900, 1800),
        "gamma": (20, 5, 0),
        "utility": ("ratio", "bikes"),
        "neighbourhood_m": (805, 0),
        "idle_moves": (False, True),
    },
    "auto": {"search_stops": (1,), "imbalance_s": (0.5, 0, 1.5, 4), "least_rate": (0.08, 0.02, 0.04, 0.16)},
}
"""The search starts from each first value. `auto` is tuned only as a baseline, cut down to one stop."""
TUNING_DAYS: dict[Policy, int] = {"reactive": 20, "target": 20, "thesis": 8, "auto": 16}


@dataclass
class Trials:
    """One city's inputs. Trucks carry 20 bikes, and start half full from `home`."""

    city: City
    streets: Streets
    network: Network
    sampler: Sampler
    recorded: Days
    knowledge: Knowledge
    start: Ints
    home: int
    seed: int
    _ranges: dict[tuple[float, int], Ints] = field(default_factory=dict)

    def days(self, source: str, count: int = JUDGING_DAYS) -> Iterator[Trips]:
        if source == "recorded":
            return each_day(self.recorded, self.city.size)
        return each_sampled_day(
            self.sampler, self.seed, EVALUATE if source == "sampled" else source, 0, count
        )

    def dispatcher(self, keys: Keys) -> Dispatcher:
        terms = Terms(**keys)
        if (service := (terms.service_level, terms.horizons_s[0])) not in self._ranges:
            self._ranges[service] = safe_ranges(self.knowledge.rhythm, self.city.capacity, *service)
        area = area_of(self.city, self.streets, terms.neighbourhood_m)
        return Dispatcher(area, terms, replace(self.knowledge, ranges=self._ranges[service]))

    def play(
        self,
        policy: Policy,
        keys: Keys,
        days: Iterator[Trips],
        trucks: int = 2,
        watch: Callable[[], Watcher | None] = lambda: None,
        adapt: Callable[[Dispatcher, Any], Dispatcher] = lambda dispatcher, _: dispatcher,
    ) -> dict[str, Floats]:
        """Each field of `DayOutcome`, by day."""
        simulator, dispatcher, outcomes = Simulator(self.network), self.dispatcher(keys), []
        for number, trips in enumerate(days):
            simulator.load(trips)
            fleet, watcher, rng = (
                [Truck(20, 10, self.home)] * trucks,
                watch(),
                stream(self.seed, "dispatch", number),
            )
            outcomes.append(
                Day(simulator, adapt(dispatcher, watcher), policy, fleet, rng, watcher).play(self.start)
            )
        return dict(zip(outcomes[0]._fields, np.array(outcomes).T, strict=True))

    def tuning_loss(self, policy: Policy, keys: Keys, trucks: int) -> float:
        days = self.days("dispatch tuning", TUNING_DAYS[policy])
        return float(self.play(policy, keys, days, trucks)["excess_h"].mean())

    def tuned(self, policy: Policy, trucks: int = 2) -> Keys:
        """Coordinate descent on the hours that riders lose. The thesis' policy has several valleys, and two starts."""
        first, losses = {key: values[0] for key, values in CHOICES[policy].items()}, dict[str, float]()

        def loss(keys: Keys) -> float:
            if str(keys) not in losses:
                losses[str(keys)] = self.tuning_loss(policy, keys, trucks)
            return losses[str(keys)]

        def descent(best: Keys, choices: list[tuple[str, Any]]) -> Keys:
            for key, values in choices * PASSES:
                best = min((best | {key: value} for value in values), key=loss)
            return best

        choices = list(CHOICES[policy].items())
        found = [descent(first, choices)]
        if policy == "thesis":
            found.append(descent(first | {"horizons_s": CHOICES[policy]["horizons_s"][-1]}, choices[::-1]))
        return min(found, key=loss)
