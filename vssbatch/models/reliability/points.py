"""p-efficient points, by divide and conquer (Nair 2010, section 3.3.1.1).

A point lists each station's spaces (the thesis' -u) and then its vehicles (v), so that g rises in every coordinate.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator

import numpy as np

from vssbatch.models.arrays import Ints
from vssbatch.models.reliability.net_demand import NetDemand

NEGLIGIBLE = 1e-7
"""Points do not reach into tails that are less likely than this."""


class Frontier:
    def __init__(self, demand: NetDemand, reliability: float) -> None:
        self.demand, self.reliability = demand, reliability
        self.high = np.concatenate(demand.quantiles(NEGLIGIBLE))
        self.low = -np.roll(self.high, len(demand))

    def reaches(self, point: Ints) -> bool:
        return self.demand.joint(*np.split(point, 2)) >= self.reliability - 1e-12

    def least(self, point: Ints, axis: int, low: int) -> int:
        """The conditional bound of Proposition 3.3.1: how far one coordinate of a point that reaches p can fall."""
        tried = point.copy()

        def reaches_at(value: int) -> bool:
            tried[axis] = value
            return self.reaches(tried)

        return low + bisect_left(range(low, point[axis]), True, key=reaches_at)

    def is_efficient(self, point: Ints) -> bool:
        return self.reaches(point) and not any(
            self.reaches(point - unit) for unit in np.eye(len(point), dtype=np.int64)
        )

    def shrunk(self, point: Ints) -> Ints:
        """An efficient point below one that reaches p, by the steps that lose least."""
        point, units = point.copy(), np.eye(len(point), dtype=np.int64)
        while True:
            chances = [self.demand.joint(*np.split(point - unit, 2)) for unit in units]
            if max(chances) < self.reliability - 1e-12:
                return point
            point[int(np.argmax(chances))] -= 1

    def points(self, near: Ints, has_time: Callable[[], bool] = lambda: True) -> Iterator[Ints]:
        """Each efficient point once, those in the half nearer to `near` first."""
        boxes = [(self.low.copy(), self.high.copy())]
        while boxes and has_time():
            low, high = boxes.pop()
            if not self.reaches(high):  # Case 1.
                continue
            low = np.array([self.least(high, axis, int(low[axis])) for axis in range(len(low))])
            if self.reaches(low):  # Case 2.
                if self.is_efficient(low):
                    yield low
                continue
            axis = int((high - low).argmax())  # Case 3.
            lower, upper = (low.copy(), high.copy()), (low.copy(), high.copy())
            lower[1][axis] = middle = (low[axis] + high[axis]) // 2
            upper[0][axis] = middle + 1
            boxes += [lower, upper] if near[axis] > middle else [upper, lower]
