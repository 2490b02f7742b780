"""The levels that each node can reach, and the convex envelope of its penalty over them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.repositioning.checker import TOLERANCE_S
from vssbatch.models.repositioning.problem import Repositioning


@dataclass(frozen=True, eq=False)
class Envelope:
    """The corners of one node's envelope. `gains` are final bikes less first bikes, and ascend."""

    gains: Ints
    penalties: Floats
    is_exact: bool

    def at(self, gain: int) -> float:
        """Infinite where the node cannot go."""
        return float(np.interp(gain, self.gains, self.penalties, left=np.inf, right=np.inf))

    def chords(self) -> list[tuple[float, float]]:
        """The lines whose maximum is the envelope: each one's value at no gain, and its slope."""
        lines = []
        for (gain, cost), (next_gain, next_cost) in pairwise(zip(self.gains, self.penalties, strict=True)):
            slope = float((next_cost - cost) / (next_gain - gain))
            lines.append((float(cost - slope * gain), slope))
        return lines or [(float(self.penalties[0]), 0.0)]


def is_convex(problem: Repositioning) -> bool:
    """Whether every penalty is convex over the levels that its node can reach, so that the MILPs are exact."""
    return all(envelope.is_exact for envelope in envelopes(problem))


def most_moved(problem: Repositioning) -> int:
    """No truck carries more bikes than this at once, nor changes any node by more."""
    fleet, handling_s = int(problem.bikes.sum()), problem.load_s + problem.unload_s
    return (
        int(min(fleet, (problem.work_s.max(initial=0) + TOLERANCE_S) / handling_s)) if handling_s else fleet
    )


def envelopes(problem: Repositioning) -> list[Envelope]:
    fleet, reach = int(problem.bikes.sum()), most_moved(problem) * len(problem.trucks)
    found = []
    for bikes, capacity, row in zip(
        problem.bikes.tolist(), problem.capacity.tolist(), problem.penalty, strict=True
    ):
        lowest, highest = max(0, bikes - reach), max(bikes, min(capacity, fleet, bikes + reach))
        # Beyond its table a penalty is flat, so a huge depot adds only one point.
        levels = np.union1d(np.arange(lowest, min(highest, len(row))), [lowest, highest])
        found.append(_lower_hull(levels - bikes, row[np.minimum(levels, len(row) - 1)]))
    return found


def _lower_hull(gains: Ints, penalties: Floats) -> Envelope:
    def slope(left: int, right: int) -> float:
        return float((penalties[right] - penalties[left]) / (gains[right] - gains[left]))

    corners: list[int] = []
    for point in range(len(gains)):
        while len(corners) > 1 and slope(corners[-2], corners[-1]) >= slope(corners[-1], point):
            corners.pop()
        corners.append(point)
    excess = penalties - np.interp(gains, gains[corners], penalties[corners])
    return Envelope(gains[corners], penalties[corners], bool(excess.max() <= 1e-9 * np.abs(penalties).max()))
