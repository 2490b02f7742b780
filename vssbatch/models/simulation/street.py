"""Day after day in the simulator: each begins with what the last one left, riders under way included."""

from dataclasses import dataclass, field, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.kinds import ELECTRIC, UNKNOWN_KIND, electric_among
from vssbatch.models.simulation.days.timetable import Trips, trips_for_kernels
from vssbatch.models.simulation.mix import Tastes
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.simulator import Simulator, checked_inventories

DAY_S = 86_400
EMPTY, FULL, NO_ELECTRIC = 1, 2, 4
"""Bits of `Street.levels`."""


def _nothing() -> Ints:
    return np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Midnight:
    """The stations, and the riders who are on their way and will arrive `end_s` later.

    With two kinds of bike, so many of the stations' bikes are `electric`, and `kind` is what each rider is on.
    """

    bikes: Ints
    docks: Ints
    origin: Ints = field(default_factory=_nothing)
    destination: Ints = field(default_factory=_nothing)
    end_s: Floats = field(default_factory=lambda: np.zeros(0))
    electric: Ints | None = None
    kind: Ints = field(default_factory=_nothing)

    @property
    def electric_fleet(self) -> int:
        return 0 if self.electric is None else int(self.electric.sum() + self.kind.sum())

    @property
    def fleet(self) -> int:
        return int(self.bikes.sum()) + len(self.end_s)


@dataclass(frozen=True, eq=False)
class Changes:
    """What others do to the stations in a day, in order of time, each before any rider of the same instant.

    The station has `docks` from then on. It gains the `mended` and the `moved` bikes, as far as they fit. That gain
    includes a gain of `electric` e-bikes. Without those, bikes come and go in the station's proportions.
    """

    time_s: Floats = field(default_factory=lambda: np.zeros(0))
    station: Ints = field(default_factory=_nothing)
    moved: Ints = field(default_factory=_nothing)
    mended: Ints = field(default_factory=_nothing)
    docks: Ints = field(default_factory=_nothing)
    electric: Ints | None = None


class Street(Simulator):
    """Wherever its day is resumed to, it first makes the changes and takes the looks that are due.

    Daytime trucks, which change `state.bikes` between stops of the day, are blind to kinds. They load in the
    station's proportions, and unload in those of `aboard`, the classic and electric bikes on all of them.
    """

    def __init__(self, network: Network, tastes: Tastes | None = None) -> None:
        self.aboard = np.zeros(2, np.int64)
        self.docks = np.array(network.capacity, np.int32)
        super().__init__(network._replace(capacity=self.docks), tastes)  # The kernels get a view of it.

    def begin(
        self,
        night: Midnight,
        trips: Trips,
        end_s: Floats | None,
        changes: Changes,
        looks_s: Floats,
        key: int = 0,
        kind: Ints | None = None,
    ) -> None:
        """Start a day. `end_s`, `key` and `kind` are those of `load`."""
        if end_s is None:
            end_s = np.full(len(trips.start_s), np.nan)
        require(np.all((trips.start_s >= 0) & (trips.start_s < DAY_S)), "trips must start within the day")
        # Last night's riders set out again just before the day, each on a bike that is put there for her.
        before = (np.full(len(night.end_s), -1.0), night.origin, night.destination)
        whole = trips_for_kernels(*(np.append(*pair) for pair in zip(before, trips, strict=True)))
        (bikes,), electric = checked_inventories([night.bikes], self.network.size), None
        if self.tastes is not None:
            assert night.electric is not None
            require(
                np.all((night.electric >= 0) & (night.electric <= bikes)),
                "e-bikes are counted among the bikes",
            )
            kind = np.append(night.kind, np.full(len(end_s), UNKNOWN_KIND) if kind is None else kind)
            electric = night.electric + np.bincount(
                night.origin[night.kind == ELECTRIC], minlength=len(bikes)
            )
        self.load(whole, np.concatenate([night.end_s, end_s]), key, kind)
        self.gained_electric = 0
        self.docks[:] = night.docks
        self.levels = np.zeros((len(looks_s), len(bikes)), np.int8)
        self.moved, self.gained = np.zeros(len(changes.time_s), np.int64), np.zeros(len(bikes), np.int64)
        times_s = np.concatenate([changes.time_s, looks_s])
        order = np.argsort(times_s, kind="stable")[::-1]
        self._changes, self._agenda = changes, list(zip(times_s[order].tolist(), order.tolist(), strict=True))
        self.play(bikes + np.bincount(night.origin, minlength=len(bikes)), 0, electric=electric)

    def resume(self, until_s: float = np.inf) -> None:
        if self.mix is not None:
            self._follow_trucks(self.mix.stock)
        while self._agenda and self._agenda[-1][0] <= until_s:
            time_s, number = self._agenda.pop()
            super().resume(time_s)
            if (look := number - len(self.moved)) < 0:
                self._change(number)
            else:
                self.levels[look] = EMPTY * (self.state.bikes == 0) + FULL * (self.state.bikes >= self.docks)
                if self.mix is not None:
                    self.levels[look] += NO_ELECTRIC * (self.mix.stock[ELECTRIC] == 0)
        super().resume(until_s)

    def finish(self) -> Midnight:
        """A rider who is on her way at midnight arrives the next day. One who is roaming then finishes first."""
        self.resume(DAY_S)
        count = len(self.trips.start_s)
        diverted, due_s = self.state.journeys.diverted[:count], self.timetable.due_s[:count]
        riding = np.flatnonzero(~diverted & (due_s >= DAY_S))
        diverted[riding] = True  # She leaves today's timetable.
        self.resume()
        ends = self.trips.origin[riding], self.trips.destination[riding]
        night = Midnight(self.state.bikes.copy(), self.docks.copy(), *ends, due_s[riding] - DAY_S)
        if self.mix is None:
            return night
        return replace(night, electric=self.mix.stock[ELECTRIC].copy(), kind=self.mix.wanted[riding])

    def _follow_trucks(self, stock: Ints) -> None:
        gains = self.state.bikes - stock.sum(axis=0)
        for station in sorted(np.flatnonzero(gains), key=gains.__getitem__):
            gain = gains[station]
            source = self.aboard if gain > 0 else stock[:, station]
            electric = np.sign(gain) * electric_among(abs(gain), source[ELECTRIC], source.sum())
            stock[:, station] += (gain - electric, electric)
            self.aboard -= (gain - electric, electric)

    def _change(self, number: int) -> None:
        changes, bikes = self._changes, self.state.bikes
        station = changes.station[number]
        self.docks[station] = docks = int(changes.docks[number])
        before, mended, moved = int(bikes[station]), int(changes.mended[number]), int(changes.moved[number])
        bikes[station] = after = min(max(before + mended + moved, 0), max(docks, before))
        self.moved[number] = min(max(after - before - mended, min(moved, 0)), max(moved, 0))
        self.gained[station] += after - before
        if self.mix is not None:
            had = int(self.mix.stock[ELECTRIC, station])
            has = (
                electric_among(after, had, before)
                if changes.electric is None
                else had + changes.electric[number]
            )
            has = min(max(has, 0), after)
            self.mix.stock[:, station] = after - has, has
            self.gained_electric += has - had
