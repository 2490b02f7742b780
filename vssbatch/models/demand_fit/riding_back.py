"""Choosing how many riders come back, and how soon, by how well that predicts stations' net flows."""

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.demand import Demand
from vssbatch.models.out_and_back import NetFlow, in_spells, variances_by_spell

CLASSES = ("quiet", "middling", "busy")
SHARES = tuple(step / 20 for step in range(21))
STAY_SPREADS = (1, 0.5, 0)
MOST_DAYS = 40
"""Over more days, the drift of a station's mean would pass for variance."""
_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Surprises:
    """How far each day's net flow, up to the end of each spell, lay from what the other days predict.

    `squares` is [spell, day, station], and is scaled to have the day's own variance as its mean. `traffic` is
    [day, station]: the rentals plus returns to expect at that day's volume, or 0 for a day that is not judged.
    """

    squares: Floats
    traffic: Floats

    @classmethod
    def of(cls, rentals: Ints, returns: Ints, is_open: Bools) -> "Surprises":
        """From trips by [day, station, spell]."""
        is_open = is_open[-MOST_DAYS:]
        rented, returned = (
            np.moveaxis(each[-MOST_DAYS:], 2, 0).cumsum(axis=0) * is_open for each in (rentals, returns)
        )
        volume, net = rented[-1].sum(axis=1)[:, None] * is_open, returned - rented
        part = volume / np.maximum(volume.sum(axis=0), 1)
        rest = np.maximum(1 - part, 1e-9)
        missed = net - part / rest * (net.sum(axis=1, keepdims=True) - net)
        return cls(missed**2 * rest, (part < 1) * part * (rented[-1] + returned[-1]).sum(axis=0))


def station_classes(trips: Floats) -> Ints:
    """Thirds of the stations that have trips, as positions in `CLASSES`."""
    if not trips.any():
        return np.zeros(len(trips), np.int64)
    return np.searchsorted(np.quantile(trips[trips > 0], [1 / 3, 2 / 3]), trips)


def with_riding_back(demand: Demand, surprises: Surprises, worthwhile: float) -> Demand:
    """The best shares, and then the best stays, if they gain over `worthwhile` for each parameter."""
    judge, shares = _Judge(demand, surprises), np.zeros(len(CLASSES))
    for _ in range(_ROUNDS):
        for is_own in np.eye(len(CLASSES), dtype=bool):
            shares = max((np.where(is_own, share, shares) for share in SHARES), key=judge.of_shares)
    # The classes share their trips, so none can be judged alone.
    if judge.of_shares(shares) - judge.of_shares(0 * shares) <= worthwhile * len(CLASSES):
        return demand
    scores = [judge.of_stays(shares, spread) for spread in STAY_SPREADS]
    stays = STAY_SPREADS[int(np.argmax(scores)) if max(scores) - scores[0] > worthwhile else 0]
    return replace(demand, out_and_back=shares[judge.classes], stay_spread=float(stays))


def riding_back_parameters(demand: Demand, surprises: Surprises) -> dict[str, tuple[float, float]]:
    """The values that `with_riding_back` gave `demand`, and their gains. The shares have theirs together."""
    shares, gain, stay_gain = np.zeros(len(CLASSES)), 0.0, 0.0
    if demand.out_and_back is not None:
        judge = _Judge(demand, surprises)
        shares[judge.classes] = demand.out_and_back
        gain = judge.of_shares(shares) - judge.of_shares(0 * shares)
        stay_gain = judge.of_stays(shares, demand.stay_spread) - judge.of_stays(shares, STAY_SPREADS[0])
    return {
        f"out_and_back_{name}": (float(share), gain if share else 0.0)
        for name, share in zip(CLASSES, shares, strict=True)
    } | {"stay_spread": (demand.stay_spread, stay_gain)}


class _Judge:
    """Log-likelihoods of normal net flows, with one ratio of variance to traffic for each class."""

    def __init__(self, demand: Demand, surprises: Surprises) -> None:
        self.demand = in_spells(demand)
        self.flow = NetFlow(self.demand)
        self.classes = station_classes(self.flow.traffic)
        self._unpaired = {
            riding: self.flow.unpaired(np.array(riding)[self.classes])
            for riding in product((False, True), repeat=len(CLASSES))
        }
        expected = surprises.traffic * (self.flow.traffic > 0)
        # The square of a count with mean m varies 1 + 1 / 2m times as much as a normal one, and so tells less.
        per_trip = (expected > 0) * 2 / (2 * expected + 2 * demand.group_size - 1)
        scale = expected / np.maximum(self.flow.traffic, 1e-300)
        self._days = self._pooled((per_trip * expected).sum(axis=0))
        self._seen = [self._pooled((per_trip * each).sum(axis=0)) for each in surprises.squares]
        self._linear, self._square = ((per_trip * scale**power).sum(axis=0) for power in (1, 2))

    def of_shares(self, shares: Floats) -> float:
        """By the whole day."""
        # A pair goes by its larger share, so any shares are a mixture of those that are all or nothing.
        levels = pairwise([0, *np.sort(shares), 1])
        unpaired = np.sum(
            [(high - low) * self._unpaired[tuple(shares > low)] for low, high in levels], axis=0
        )
        return self._likelihood(-1, *self.flow.variances(unpaired))

    def of_stays(self, shares: Floats, spread: float) -> float:
        """By the end of each spell. These tell much the same, so they count as one."""
        demand = replace(self.demand, out_and_back=shares[self.classes], stay_spread=spread)
        spells = enumerate(zip(*variances_by_spell(demand), strict=True))
        return float(np.mean([self._likelihood(spell, *variances) for spell, variances in spells]))

    def _likelihood(self, spell: int, chance: Floats, spells: Floats) -> float:
        predicted = self._pooled(self._linear * chance + self._square * spells)
        ratio = np.maximum(predicted / np.maximum(self._days, 1e-300), 1e-3)
        return round(float(-(self._days * np.log(ratio) + self._seen[spell] / ratio).sum() / 2), 6)

    def _pooled(self, values: Floats) -> Floats:
        return np.bincount(self.classes, values, len(CLASSES)).astype(np.float64)
