"""Out-and-back riding: which of a demand's trips are paired, and what that does to each station's net flow.

Pairing adds no trip. It takes equal rates from the two directions between two stations, so every cell keeps its mean.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.demand import Demand, spell_of_slots

_GOLDEN = (np.sqrt(5) - 1) / 2


class Rides(NamedTuple):
    """Poisson streams of rides. One with a `back_slot` of -1 is a single trip, and any other is two."""

    origin: Ints
    destination: Ints
    slot: Ints
    back_slot: Ints
    per_day: Floats


@dataclass(frozen=True, eq=False)
class Pairs:
    """A demand by pair of distinct stations, `low` < `high`. `trips` is [pair, way], where way 0 leaves `low`.

    `cells` are the demand's rates that run between distinct stations, and each belongs to a `pair` and a `way`.
    """

    demand: Demand
    cells: Ints
    pair: Ints
    way: Ints
    low: Ints
    high: Ints
    trips: Floats

    @classmethod
    def of(cls, demand: Demand) -> "Pairs":
        cells = np.flatnonzero((demand.origin != demand.destination) & (demand.trips_per_day > 0))
        origin, destination = demand.origin[cells].astype(np.int64), demand.destination[cells]
        low, high = np.minimum(origin, destination), np.maximum(origin, destination)
        keys, pair = np.unique(low * demand.stations + high, return_inverse=True)
        way = (origin > destination).astype(np.int64)
        trips = np.bincount(2 * pair + way, demand.trips_per_day[cells], 2 * len(keys)).reshape(-1, 2)
        return cls(demand, cells, pair, way, *np.divmod(keys, demand.stations), trips.astype(np.float64))

    def paired(self, shares: Floats | None) -> Floats:
        """Out-and-back rides a day, for each pair, with these values of `Demand.out_and_back`."""
        if shares is None:
            return np.zeros(len(self.low))
        return np.maximum(shares[self.low], shares[self.high]) * self.trips.min(axis=1)

    def single(self, paired: Floats) -> Floats:
        """The share of trips that stay unpaired, by [pair, way]."""
        return 1 - paired[:, None] / np.maximum(self.trips, 1e-300)


class NetFlow:
    """The moments of each station's returns less its rentals over a day, if every trip is made as wished."""

    def __init__(self, demand: Demand) -> None:
        self.pairs = pairs = Pairs.of(demand)
        self.traffic = traffic(demand)
        spell = spell_of_slots(demand.edges_s)
        shape = (spell.max() + 1, len(pairs.low), 2)
        where = np.ravel_multi_index((spell[demand.slot[pairs.cells]], pairs.pair, pairs.way), shape)
        self._by_spell = np.bincount(where, demand.trips_per_day[pairs.cells], np.prod(shape)).reshape(shape)

    def unpaired(self, shares: Floats | None) -> Floats:
        """Mean single trips at each station: a row for each spell's net flow, and then one for their number."""
        pairs, demand = self.pairs, self.pairs.demand

        def at(end: Ints, values: Floats) -> Floats:
            return np.bincount(end, values, demand.stations).astype(np.float64)

        single = pairs.single(pairs.paired(shares))
        trips = np.einsum("pw,pw->p", single, pairs.trips)
        onward = np.einsum("spw,pw->sp", self._by_spell, single * [1, -1])
        by_spell = [at(pairs.high, each) - at(pairs.low, each) for each in onward]
        return np.array([*by_spell, at(pairs.low, trips) + at(pairs.high, trips)])

    def variances(self, unpaired: Floats) -> tuple[Floats, Floats]:
        """On a day of mean volume: those that come from chance, and from the spells."""
        demand = self.pairs.demand
        return (2 * demand.group_size - 1) * unpaired[-1], demand.spell_spread**2 * (unpaired[:-1] ** 2).sum(
            axis=0
        )


def in_spells(demand: Demand) -> Demand:
    """The demand with one slot for each spell. It has far fewer rates, and the same moments of net flow."""
    spell = spell_of_slots(demand.edges_s)
    firsts = np.unique(spell, return_index=True)[1]
    shape = (demand.stations, demand.stations, len(firsts))
    keys = np.ravel_multi_index((demand.origin, demand.destination, spell[demand.slot]), shape)
    # The rates come in long runs that are nearly sorted, which a stable sort makes use of.
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    origin, destination, slot = np.unravel_index(keys[starts], shape)
    return replace(
        demand,
        edges_s=demand.edges_s[[*firsts, -1]],
        origin=origin,
        destination=destination,
        slot=slot,
        trips_per_day=np.add.reduceat(demand.trips_per_day[order], starts),
    )


def traffic(demand: Demand) -> Floats:
    """Each station's mean rentals plus returns a day."""
    ends = (
        np.bincount(end, demand.trips_per_day, demand.stations) for end in (demand.origin, demand.destination)
    )
    return np.add(*ends, dtype=np.float64)


def net_flow_ratio(demand: Demand) -> Floats:
    """Each station's variance of daily net flow over its mean rentals plus returns; 1 where it has no trips."""
    flow = NetFlow(demand)
    unpaired = flow.unpaired(demand.out_and_back)
    mean, (chance, spells) = unpaired[:-1].sum(axis=0), flow.variances(unpaired)
    variance = chance + (1 + demand.day_spread**2) * spells + (demand.day_spread * mean) ** 2
    return np.divide(variance, flow.traffic, out=np.ones(demand.stations), where=flow.traffic > 0)


def variances_by_spell(demand: Demand) -> tuple[Floats, Floats]:
    """`NetFlow.variances` for the trips that start by the end of each spell: [spell, station]."""
    every, spell = rides(demand), spell_of_slots(demand.edges_s)
    spells = spell.max() + 1
    out, back = spell[every.slot], np.append(spell, spells)[every.back_slot]
    shape, moving = (spells + 1, spells, demand.stations), every.per_day * (every.origin != every.destination)
    leaving, arriving = (
        np.bincount(np.ravel_multi_index((back, out, end), shape), moving, np.prod(shape)).reshape(shape)
        for end in (every.origin, every.destination)
    )
    chance, weather = np.zeros((2, spells, demand.stations))
    for now in range(spells):
        left, arrived = (each[now + 1 :, : now + 1].sum(axis=0) for each in (leaving, arriving))
        chance[now], weather[now] = (left + arrived).sum(axis=0), ((arrived - left) ** 2).sum(axis=0)
    return (2 * demand.group_size - 1) * chance, demand.spell_spread**2 * weather


def rides(demand: Demand) -> Rides:
    """The demand's own rates, less what is paired, and then the out-and-back rides."""
    per_day, no_way_back = demand.trips_per_day.copy(), np.full(len(demand.slot), -1)
    singles = Rides(demand.origin, demand.destination, demand.slot, no_way_back, per_day)
    if demand.out_and_back is None:
        return singles
    pairs = Pairs.of(demand)
    paired = pairs.paired(demand.out_and_back)
    per_day[pairs.cells] *= pairs.single(paired)[pairs.pair, pairs.way]
    if not paired.any():
        return singles
    return Rides._make(map(np.concatenate, zip(singles, _out_and_back(pairs, paired), strict=True)))


def _out_and_back(pairs: Pairs, paired: Floats) -> Rides:
    """Lay each way's slots round a circle, by their rates, turn one circle, and pair the slots that then meet.

    Each pair of stations has a turn of its own, of up to half of `stay_spread` either way. That spreads the stays
    over many pairs, while the rides number no more than the rates. Whichever leg comes first is the way out.
    """
    demand, used = pairs.demand, np.flatnonzero(paired)
    turn = demand.stay_spread * ((pairs.low[used] * demand.stations + pairs.high[used]) * _GOLDEN % 1 - 0.5)

    def circles(way: int) -> tuple[Ints, Ints, Floats]:
        """Each rate's circle and slot, and where it begins. Circle k runs from k to k + 1."""
        among = (pairs.way == way) & (paired[pairs.pair] > 0)
        pair, cells = pairs.pair[among], pairs.cells[among]
        order = np.argsort(pair * demand.slots + demand.slot[cells], kind="stable")
        pair, cells = pair[order], cells[order]
        arc, circle = demand.trips_per_day[cells] / pairs.trips[pair, way], np.searchsorted(used, pair)
        before = np.cumsum(arc) - arc
        within = before - before[np.searchsorted(pair, used)][circle]
        return circle, demand.slot[cells], circle + np.clip(within, 0, 1)

    (_, up_slot, up_from), (down_circle, down_slot, down_from) = circles(0), circles(1)
    cuts = np.sort(np.concatenate([up_from, down_circle + (down_from + turn[down_circle]) % 1, [len(used)]]))
    # An arc within rounding error of nothing could be taken for part of the next circle.
    wide = np.diff(cuts) > 1e-8
    arc, middle = np.diff(cuts)[wide], (cuts[:-1] + cuts[1:])[wide] / 2
    circle = middle.astype(np.int64)
    up = up_slot[np.searchsorted(up_from, middle) - 1]
    down = down_slot[np.searchsorted(down_from, circle + (middle - turn[circle]) % 1) - 1]
    low, high = pairs.low[used[circle]], pairs.high[used[circle]]
    ends = np.where(up <= down, [low, high], [high, low])
    return Rides(ends[0], ends[1], np.minimum(up, down), np.maximum(up, down), arc * paired[used[circle]])
