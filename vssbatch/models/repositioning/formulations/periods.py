"""The time-indexed model's network: drives rounded up to periods, and arc deletion."""

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from vssbatch.models.repositioning.formulations.settings import Formulation
from vssbatch.models.repositioning.formulations.stops import ROUND_OFF_S, Visit, tidied
from vssbatch.models.repositioning.problem import Repositioning

# Handling that is booked in period t is done between the ends of periods t - LAG and t (eqs. 40 and 41).
LAG = 2


class Periods:
    """Periods are numbered by their ends, from 0 to `last`. Arrays are indexed [from, to].

    A leg is a drive and the fixed time of the stop that it leads to; staying is a leg of one period.
    `spare_s` is what rounding up leaves over for handling. `via` replaces a deleted arc, and is -1 for a
    kept one.
    """

    def __init__(self, problem: Repositioning, formulation: Formulation) -> None:
        self.problem, self.period_s = problem, formulation.period_s
        self.last = formulation.periods(problem.shift_s)
        self.after_shift_s = self.last * self.period_s - problem.shift_s
        leg_s = problem.drive_s + problem.stop_s * (1 - np.eye(problem.size))
        # A leg that is longer than the shift is never driven, whatever its length.
        rounded = np.clip(np.ceil((leg_s - ROUND_OFF_S) / self.period_s), 1, self.last + 1)
        self.length = rounded.astype(np.int64)
        self.spare_s = self.length * self.period_s - leg_s
        self.via = np.full(leg_s.shape, -1)
        for node in range(problem.size if formulation.arc_deletion else 0):
            # Both parts are shorter in periods than the whole, so no two arcs replace each other.
            no_later = self.length[:, [node]] + self.length[node] <= self.length
            self.via[no_later & (leg_s[:, [node]] + leg_s[node] <= leg_s + ROUND_OFF_S)] = node

    def arcs(self, home: int) -> list[tuple[int, int, int]]:
        """Each (origin, destination, period of leaving) that lies on some way from home back to home."""
        fewest = floyd_warshall(self.length.astype(np.float64)).astype(np.int64)
        latest = self.last - self.length - fewest[:, home]
        return [
            (origin, destination, period)
            for origin, destination in np.argwhere(self.via < 0).tolist()
            for period in range(fewest[home, origin], latest[origin, destination] + 1)
        ]

    def fit(self, visits: list[Visit]) -> list[tuple[int, int, int]]:
        """The arcs of a route, which gives up bikes and then stops until it fits in the periods."""
        visits = tidied(self.problem, visits)
        while (arcs := self._schedule(visits)) is None:
            visits = tidied(self.problem, _one_bike_less(visits))
        return arcs

    def _schedule(self, visits: list[Visit]) -> list[tuple[int, int, int]] | None:
        """Leave each stop as soon as its bikes are handled. None if that ends after the shift."""
        arcs: list[tuple[int, int, int]] = []
        here, period, slack_s = visits[0].node, 0, 0.0

        def go(there: int) -> None:
            nonlocal here, period, slack_s
            arcs.append((here, there, period))
            slack_s = min(slack_s + self.spare_s[here, there], LAG * self.period_s)
            here, period = there, period + int(self.length[here, there])

        for node, change, _ in visits:
            for there in self._path(here, node):
                go(there)
            each_s = self.problem.load_s if change > 0 else self.problem.unload_s
            for _ in range(abs(change) if each_s else 0):
                while slack_s < each_s and period <= self.last:
                    go(here)
                slack_s -= each_s
        while period < self.last:
            go(here)
        return arcs if period == self.last and slack_s >= self.after_shift_s - ROUND_OFF_S else None

    def _path(self, origin: int, destination: int) -> list[int]:
        via = int(self.via[origin, destination])
        if via >= 0:
            return self._path(origin, via) + self._path(via, destination)
        return [] if origin == destination else [destination]


def _one_bike_less(visits: list[Visit]) -> list[Visit]:
    """Take a bike from the smallest stop, and from the nearest stop that works the other way."""
    working = [stop for stop, visit in enumerate(visits) if visit.change]
    if not working:
        return [visits[0], visits[-1]]
    smallest = min(working, key=lambda stop: abs(visits[stop].change))
    opposite = [stop for stop in working if visits[stop].change * visits[smallest].change < 0]
    pair = smallest, min(opposite, key=lambda stop: abs(stop - smallest))
    return [
        visit._replace(change=visit.change - int(np.sign(visit.change))) if stop in pair else visit
        for stop, visit in enumerate(visits)
    ]
