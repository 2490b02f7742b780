"""Day after day in the simulator: each begins with what the last one left, riders under way included."""

from dataclasses import dataclass, field

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.runs import Simulator, checked_inventories
from vssbatch.models.simulation.timetable import Trips, trips_for_kernels

DAY_S = 86_400
EMPTY, FULL = 1, 2
"""Bits of `Street.levels`."""


def _nothing() -> Ints:
    return np.zeros(0, np.int32)


@dataclass(frozen=True, eq=False)
class Midnight:
    """The stations, and the riders who are on their way and will arrive `end_s` later."""

    bikes: Ints
    docks: Ints
    origin: Ints = field(default_factory=_nothing)
    destination: Ints = field(default_factory=_nothing)
    end_s: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def fleet(self) -> int:
        return int(self.bikes.sum()) + len(self.end_s)


@dataclass(frozen=True, eq=False)
class Changes:
    """What others do to the stations in a day, in order of time, each before any rider of the same instant.

    The station has `docks` from then on. It gains the `mended` and the `moved` bikes, as far as they fit.
    """

    time_s: Floats = field(default_factory=lambda: np.zeros(0))
    station: Ints = field(default_factory=_nothing)
    moved: Ints = field(default_factory=_nothing)
    mended: Ints = field(default_factory=_nothing)
    docks: Ints = field(default_factory=_nothing)


class Street(Simulator):
    """Wherever its day is resumed to, it first makes the changes and takes the looks that are due."""

    def __init__(self, network: Network) -> None:
        self.docks = np.array(network.capacity, np.int32)
        super().__init__(network._replace(capacity=self.docks))  # The kernels get a view of it.

    def begin(
        self, night: Midnight, trips: Trips, end_s: Floats | None, changes: Changes, looks_s: Floats
    ) -> None:
        """Start a day. Without `end_s`, rides take the network's times."""
        if end_s is None:
            end_s = trips.start_s + self.network.ride_s[trips.origin, trips.destination]
        require(np.all((trips.start_s >= 0) & (trips.start_s < DAY_S)), "trips must start within the day")
        # Last night's riders set out again just before the day, each on a bike that is put there for her.
        before = (np.full(len(night.end_s), -1.0), night.origin, night.destination)
        whole = trips_for_kernels(*(np.append(*pair) for pair in zip(before, trips, strict=True)))
        self.load(whole, np.concatenate([night.end_s, end_s]))
        (bikes,) = checked_inventories([night.bikes], self.network.size)
        self.docks[:] = night.docks
        self.levels = np.zeros((len(looks_s), len(bikes)), np.int8)
        self.moved, self.gained = np.zeros(len(changes.time_s), np.int64), np.zeros(len(bikes), np.int64)
        times_s = np.concatenate([changes.time_s, looks_s])
        order = np.argsort(times_s, kind="stable")[::-1]
        self._changes, self._agenda = changes, list(zip(times_s[order].tolist(), order.tolist(), strict=True))
        self.play(bikes + np.bincount(night.origin, minlength=len(bikes)), 0)

    def resume(self, until_s: float = np.inf) -> None:
        while self._agenda and self._agenda[-1][0] <= until_s:
            time_s, number = self._agenda.pop()
            super().resume(time_s)
            if (look := number - len(self.moved)) < 0:
                self._change(number)
            else:
                self.levels[look] = EMPTY * (self.state.bikes == 0) + FULL * (self.state.bikes >= self.docks)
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
        return Midnight(self.state.bikes.copy(), self.docks.copy(), *ends, due_s[riding] - DAY_S)

    def _change(self, number: int) -> None:
        changes, bikes = self._changes, self.state.bikes
        station = changes.station[number]
        self.docks[station] = docks = int(changes.docks[number])
        before, mended, moved = int(bikes[station]), int(changes.mended[number]), int(changes.moved[number])
        bikes[station] = after = min(max(before + mended + moved, 0), max(docks, before))
        self.moved[number] = min(max(after - before - mended, min(moved, 0)), max(moved, 0))
        self.gained[station] += after - before
