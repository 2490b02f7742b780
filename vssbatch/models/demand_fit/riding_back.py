"""Choosing the shares of out-and-back riding, by how well they predict stations' daily net flows."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.demand import Demand
from vssbatch.models.out_and_back import NetFlow, traffic

CLASSES = ("quiet", "middling", "busy")
SHARES = np.linspace(0, 1, 21)
MOST_DAYS = 40
"""Over more days, the drift of a station's mean would pass for variance."""
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Surprises:
    """How far each day's net flow lay from what the other days predict, by station.

    `squares` is [day, station], and is scaled to have the day's own variance as its mean. `traffic` is the
    rentals plus returns to expect at that day's volume, or 0 for a day that is not judged.
    """

    squares: Floats
    traffic: Floats

    @classmethod
    def of(cls, rentals: Ints, returns: Ints, is_open: Bools) -> "Surprises":
        rentals, returns, is_open = (each[-MOST_DAYS:] for each in (rentals, returns, is_open))
        volume = rentals.sum(axis=1)[:, None] * is_open
        part, net = volume / np.maximum(volume.sum(axis=0), 1), (returns - rentals) * is_open
        rest = np.maximum(1 - part, 1e-9)
        missed = net - part / rest * (net.sum(axis=0) - net)
        return cls(missed**2 * rest, (part < 1) * part * ((rentals + returns) * is_open).sum(axis=0))


def station_classes(trips: Floats) -> Ints:
    """Thirds of the stations that have trips, as positions in `CLASSES`."""
    if not trips.any():
        return np.zeros(len(trips), np.int64)
    return np.searchsorted(np.quantile(trips[trips > 0], [1 / 3, 2 / 3]), trips)


def with_riding_back(demand: Demand, surprises: Surprises, worthwhile: float) -> Demand:
    """Each class's share in turn takes its best value, and keeps it if that gains over `worthwhile`."""
    classes, shares = station_classes(traffic(demand)), np.zeros(len(CLASSES))
    likelihood = _likelihood(demand, surprises, classes)
    for _ in range(_ROUNDS):
        before = shares.copy()
        for k in range(len(CLASSES)):
            scores = np.array([likelihood(_with(shares, k, share)) for share in SHARES])
            shares[k] = SHARES[scores.argmax()] if scores.max() - scores[0] > worthwhile else 0
        if np.array_equal(shares, before):
            break
    return replace(demand, out_and_back=shares[classes]) if shares.any() else demand


def riding_back_parameters(demand: Demand, surprises: Surprises) -> dict[str, tuple[float, float]]:
    """Each class's share, and the log-likelihood that the shares gain together over having none."""
    classes, shares, gain = station_classes(traffic(demand)), np.zeros(len(CLASSES)), 0.0
    if demand.out_and_back is not None:
        shares[classes] = demand.out_and_back
        likelihood = _likelihood(demand, surprises, classes)
        gain = likelihood(shares) - likelihood(0 * shares)
    return {
        f"out_and_back_{name}": (round(float(share), 6), gain if share else 0.0)
        for name, share in zip(CLASSES, shares, strict=True)
    }


def _with(shares: Floats, k: int, share: float) -> Floats:
    return np.where(np.arange(len(shares)) == k, share, shares)


def _likelihood(demand: Demand, surprises: Surprises, classes: Ints) -> Callable[[Floats], float]:
    """Normal net flows, with one ratio of variance to traffic for each class."""
    flow = NetFlow(demand)
    expected = surprises.traffic * (flow.traffic > 0)
    # The square of a count with mean m varies 1 + 1 / 2m times as much as a normal one, and so tells less.
    weight = 2 * expected / (2 * expected + 2 * demand.group_size - 1)
    scale = expected / np.maximum(flow.traffic, 1e-300)

    def pooled(values: Floats) -> Floats:
        return np.bincount(classes, values, len(CLASSES)).astype(np.float64)

    per_trip = weight / np.maximum(expected, 1e-300)
    days, seen = pooled(weight.sum(axis=0)), pooled((per_trip * surprises.squares).sum(axis=0))
    linear, square = ((per_trip * scale**power).sum(axis=0) for power in (1, 2))

    def likelihood(shares: Floats) -> float:
        _, chance, spells = flow.moments(shares[classes])
        ratio = np.maximum(pooled(linear * chance + square * spells) / np.maximum(days, 1e-300), 1e-3)
        return round(float(-(days * np.log(ratio) + seen / ratio).sum() / 2), 6)

    return likelihood
