"""The distribution of rentals less returns in a period, and the reliability that follows from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import stats

from vssbatch.models.arrays import Floats, Ints, require

Scope = Literal["system", "station", "mean"]
SCOPE_WORDS = {
    "system": "the chance that no station fails",
    "station": "the worst station's reliability",
    "mean": "mean reliability",
}
TAIL = 1e-12
ROUNDING = 1e-9


@dataclass(frozen=True)
class Target:
    """The chance that no station fails ("system"), that each does not ("station"), or their mean."""

    scope: Scope
    level: float


@dataclass(frozen=True, eq=False)
class Flows:
    """Each station's mean rentals and returns. Both counts have a variance of `dispersion` times their mean."""

    rentals: Floats
    returns: Floats
    dispersion: Floats


@dataclass(frozen=True, eq=False)
class NetDemand:
    """`chances[station, k]` is that of a net demand of `k - reach`. Stations are independent unless there are
    `samples`."""

    chances: Floats
    samples: Ints | None = None

    def __post_init__(self) -> None:
        require(self.chances.shape[1] % 2 == 1, "net demand must run from -reach to reach")
        require(np.allclose(self.chances.sum(axis=1), 1), "each station's chances must sum to 1")

    @property
    def reach(self) -> int:
        return self.chances.shape[1] // 2

    def __len__(self) -> int:
        return len(self.chances)

    @cached_property
    def _below(self) -> Floats:
        return np.cumsum(np.pad(self.chances, ((0, 0), (1, 0))), axis=1)

    def covered(self, spaces: Ints, vehicles: Ints) -> Floats:
        """Each station's P(-spaces <= net demand <= vehicles) (eq. 5.4). The station is the first axis of both."""
        spaces, vehicles = np.broadcast_arrays(spaces, vehicles)
        station, top = np.arange(len(self)).reshape(-1, *[1] * (spaces.ndim - 1)), self.chances.shape[1]
        high, low = (np.clip(self.reach + end, 0, top) for end in (vehicles + 1, -spaces))
        return np.clip(self._below[station, high] - self._below[station, low], 0, 1)

    def joint(self, spaces: Ints, vehicles: Ints) -> float:
        """The chance that every station is covered: the thesis' g(u, v)."""
        if self.samples is None:
            return float(self.covered(spaces, vehicles).prod())
        return float(np.all((self.samples >= -spaces) & (self.samples <= vehicles), axis=1).mean())

    def curves(self, capacity: Ints, most_bikes: Ints) -> Floats:
        """Reliability by [station, bikes]. Columns past `most_bikes` repeat."""
        bikes = np.minimum(np.arange(most_bikes.max(initial=0) + 1), most_bikes[:, None])
        return self.covered(np.maximum(capacity[:, None] - bikes, 0), bikes)

    def quantiles(self, failure: float) -> tuple[Ints, Ints]:
        """The fewest spaces, and vehicles, that each fall short with at most this chance (eqs. 3.38 and 3.39)."""
        tails = (np.cumsum(each, axis=1) for each in (self.chances, self.chances[:, ::-1]))
        spaces, vehicles = (self.reach - (tail <= failure * (1 + ROUNDING)).sum(axis=1) for tail in tails)
        return spaces, vehicles

    def mean(self) -> Floats:
        return (self.chances * np.arange(-self.reach, self.reach + 1)).sum(axis=1)

    def of(self, stations: Ints) -> "NetDemand":
        return NetDemand(self.chances[stations], None if self.samples is None else self.samples[:, stations])


def net_demand(flows: Flows) -> NetDemand:
    """Skellam where the dispersion is 1 (eq. 3.40), else a difference of negative binomials (eq. 5.2), by
    convolution."""
    sides = [(mean, np.maximum(flows.dispersion, 1 + 1e-9)) for mean in (flows.rentals, flows.returns)]
    laws = [
        stats.nbinom(np.maximum(mean, 1e-12)[:, None] / (d[:, None] - 1), 1 / d[:, None]) for mean, d in sides
    ]
    counts = np.arange(max(int((mean + 8 * np.sqrt(mean * d) + 28 * d).max()) for mean, d in sides) + 1)
    is_poisson = flows.dispersion[:, None] <= 1
    taken, brought = (
        np.where(is_poisson, stats.poisson.pmf(counts, mean[:, None]), law.pmf(counts))
        for (mean, _), law in zip(sides, laws, strict=True)
    )
    chances = np.array([np.convolve(one, other[::-1]) for one, other in zip(taken, brought, strict=True)])
    unused = int(min(np.argmax(each.max(axis=0) > TAIL) for each in (chances, chances[:, ::-1])))
    chances = chances[:, unused : chances.shape[1] - unused]
    return NetDemand(chances / chances.sum(axis=1, keepdims=True))


def sampled_demand(samples: Ints) -> NetDemand:
    """From equally likely joint outcomes, [sample, station]."""
    reach = int(np.abs(samples).max())
    return NetDemand(
        np.array([np.bincount(each + reach, minlength=2 * reach + 1) for each in samples.T]) / len(samples),
        samples,
    )


def achieved(demand: NetDemand, capacity: Ints, bikes: Ints) -> dict[Scope, float]:
    """The system's reliability, the least of any station, and the mean, from the inventories themselves."""
    spaces = np.maximum(capacity - bikes, 0)
    each = demand.covered(spaces, bikes)
    return {"system": demand.joint(spaces, bikes), "station": float(each.min()), "mean": float(each.mean())}
