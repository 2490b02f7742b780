"""The one simulator. Its kernels check no bounds, so it must be given sound trips and inventories."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only, require
from vssbatch.models.kinds import UNKNOWN_KIND
from vssbatch.models.simulation.days.timetable import Trips, fill_timetable, new_timetable
from vssbatch.models.simulation.events import MOST_TRIPS
from vssbatch.models.simulation.mix import (
    Mix,
    Tastes,
    begin_mix,
    draw_wishes,
    new_mix,
    tastes_for_kernels,
)
from vssbatch.models.simulation.network import Network, for_kernels
from vssbatch.models.simulation.reservations.bookings import (
    Bookings,
    begin_bookings,
    new_bookings,
)
from vssbatch.models.simulation.reservations.policies import Regulation
from vssbatch.models.simulation.riders import advance
from vssbatch.models.simulation.state import (
    begin_day,
    new_state,
)

_MOST_BIKES = 1 << 30


class Simulator:
    """One day at a time, in memory that is reused from day to day. With `tastes`, it has two kinds of bike."""

    def __init__(self, network: Network, tastes: Tastes | None = None) -> None:
        self.network = for_kernels(network)
        self.tastes = None if tastes is None else tastes_for_kernels(tastes, network.size)
        self.mix: Mix | None = None
        self.book: Bookings | None = None
        self._spare: Bookings | None
        self._make_room(0)

    def load(self, trips: Trips, end_s: Floats | None = None, key: int = 0, kind: Ints | None = None) -> None:
        """Make this the day that is played, by any number of plans.

        With `end_s`, a rider who finds a bike at her origin arrives then, or after the usual ride where it is NaN. Such
        a day can be played only once. Riders' tastes are drawn from `key`, and want the `kind` that is not negative.
        """
        count = len(trips.start_s)
        require(count < MOST_TRIPS, "too many trips in a day to simulate")
        if count > len(self.timetable.due_s):
            self._make_room(count + count // 8)
        self.trips, due_s, ideal_s = trips, None, None
        if self.mix is not None and self.tastes is not None:
            require(
                kind is None or (len(kind) == count and np.all(kind <= 1)), "each trip needs a kind of bike"
            )
            self.mix.wanted[:count] = UNKNOWN_KIND if kind is None else kind
            ideal_s = draw_wishes(
                self.tastes, trips, self.network.ride_s, np.array([key], np.uint64), self.mix
            )
            due_s = self.mix.due_s[:count]
        if end_s is not None:
            require(
                len(end_s) == count and not np.any(end_s < trips.start_s),
                "each trip must end after it starts",
            )
            usual_s = (
                trips.start_s + self.network.ride_s[trips.origin, trips.destination]
                if due_s is None
                else due_s
            )
            due_s = np.where(np.isnan(end_s), usual_s, end_s)
        due_s = None if due_s is None else read_only(due_s, np.float64)
        direct_s = fill_timetable(self.timetable, trips, self.network.ride_s, due_s)
        self.ideal_s = direct_s if ideal_s is None else ideal_s

    def play(
        self,
        inventory: Ints,
        until_s: float = np.inf,
        regulation: Regulation | None = None,
        electric: Ints | None = None,
    ) -> None:
        """Play the day from its start, up to but not including `until_s`. So many of the bikes are `electric`."""
        begin_day(self.state, inventory)
        if self.mix is not None:
            require(
                electric is not None and regulation is None, "two kinds need their stocks, and no regulation"
            )
            assert electric is not None
            begin_mix(self.mix, inventory, electric)
        self.book = None
        if regulation is not None:
            self._spare = self._spare or new_bookings(
                regulation, self.network.size, len(self.timetable.due_s)
            )
            self.book = Bookings(regulation, *self._spare[1:])
            begin_bookings(self.book, inventory, self.trips)
        self.resume(until_s)

    def resume(self, until_s: float = np.inf) -> None:
        """Play on from where the day stopped. With no regulation, `state.bikes` may have been changed meanwhile."""
        require(not np.isnan(until_s), "the time to stop at must be a number")
        advance(self.network, self.trips, self.timetable, self.state, self.book, self.mix, float(until_s))

    def _make_room(self, trips: int) -> None:
        self.timetable, self.state = new_timetable(trips), new_state(self.network.size, trips)
        self._spare = None
        if self.tastes is not None:
            self.mix = new_mix(self.tastes.pace, self.network.size, trips)


def checked_inventories(inventories: Ints | list[Ints], stations: int) -> Ints:
    bikes = np.asarray(inventories)
    require(bikes.ndim == 2 and bikes.shape[1] == stations, "each plan needs a number of bikes per station")
    require(np.issubdtype(bikes.dtype, np.integer), "bikes must be whole numbers")
    require(np.all(bikes >= 0), "bikes cannot be negative")
    require(np.all(bikes <= _MOST_BIKES), "too many bikes to simulate")
    return bikes.astype(np.int32)
