"""One station's inventory as a birth-death chain (Raviv and Kolka 2013)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import poisson

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.city import City
from vssbatch.models.compiled import kernel
from vssbatch.models.demand import Demand

# Longer slots are cut into steps, so that exp(-events) stays far from underflow.
_MOST_EVENTS_A_STEP = 256.0
_NEGLIGIBLE_CHANCE = 1e-16


@dataclass(frozen=True, eq=False)
class StationRates:
    """Expected numbers of riders who come to rent and to return, indexed [station, slot].

    Slot k runs from `edges_s[k]` to `edges_s[k + 1]`, in seconds after local midnight.
    """

    edges_s: Floats
    rentals: Floats
    returns: Floats

    def __post_init__(self) -> None:
        for name in ("edges_s", "rentals", "returns"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), np.float64))
        require(self.edges_s.ndim == 1 and np.all(np.diff(self.edges_s) > 0), "slot edges must rise")
        shape = (len(self.rentals), len(self.edges_s) - 1)
        for rates in (self.rentals, self.returns):
            require(rates.shape == shape, "rates need a row per station and a column per slot")
            require(np.all(np.isfinite(rates) & (rates >= 0)), "rates must be finite and not negative")


def station_rates(demand: Demand, city: City) -> StationRates:
    """Each station's rentals and returns if every trip is made as wished.

    The slots are the demand's, then one closing slot with no rentals and all the returns that come after
    the horizon: the simulator runs those trips to their end, and they can still meet a full station.
    """
    require(demand.stations == city.size, "the demand and the city need the same stations")
    edges_s = np.append(demand.edges_s, demand.edges_s[-1] + float(city.ride_s.max()) + 1.0)
    shape = (city.size, demand.slots + 1)

    def totals(station: Ints, slot: Ints, trips: Floats) -> Floats:
        cell = np.ravel_multi_index((station, slot), shape)
        return np.bincount(cell, trips, math.prod(shape)).astype(np.float64)

    rentals = totals(demand.origin, demand.slot, demand.trips_per_day)

    # A cell's returns are spread evenly from from_s to until_s. Each pass books one more slot of that span.
    ride_s = city.ride_s[demand.origin, demand.destination]
    from_s, until_s = edges_s[demand.slot] + ride_s, edges_s[demand.slot + 1] + ride_s
    station, per_s = demand.destination, demand.trips_per_day / np.diff(edges_s)[demand.slot]
    slot = np.searchsorted(edges_s, from_s, side="right") - 1
    returns = np.zeros(len(rentals))
    while len(slot):
        end_s = edges_s[slot + 1]
        returns += totals(station, slot, per_s * (np.minimum(until_s, end_s) - from_s))
        more = until_s > end_s
        station, slot, per_s = station[more], slot[more] + 1, per_s[more]
        from_s, until_s = end_s[more], until_s[more]
    return StationRates(edges_s, rentals.reshape(shape), returns.reshape(shape))


def expected_failures(
    rates: StationRates, capacity: Ints, most_bikes: Ints | None = None
) -> tuple[Floats, Floats]:
    """Expected (shortages, surpluses) over all slots, each indexed [station, starting inventory].

    A station may start with up to `most_bikes`, and takes no return until it is below its capacity. Columns
    past the greater of the two repeat the last value.
    """
    docks = np.array(capacity, np.int64)
    require(docks.shape == (len(rates.rentals),), "each station needs a capacity")
    require(np.all(docks >= 0), "capacities cannot be negative")
    top = docks.copy() if most_bikes is None else np.maximum(docks, most_bikes).astype(np.int64)
    levels = np.arange(top.max(initial=0) + 1)

    def failures(shortage: float) -> Floats:
        ahead = np.zeros((len(docks), len(levels)))
        # Copies are writable whatever the inputs were, so one compiled version serves all callers.
        flows = rates.rentals.copy(), rates.returns.copy()
        _backward_pass(*flows, docks, top, shortage, ahead, np.empty((2, len(levels))))
        return np.take_along_axis(ahead, np.minimum(levels, top[:, None]), axis=1)

    return failures(1.0), failures(0.0)


@kernel
def _backward_pass(
    rentals: Floats, returns: Floats, docks: Ints, top: Ints, shortage: float, ahead: Floats, room: Floats
) -> None:
    """Add to `ahead[station, bikes]` the expected failures: `shortage` for a rental, the rest of 1 for a return."""
    for station in range(len(docks)):
        for slot in range(rentals.shape[1] - 1, -1, -1):
            events = rentals[station, slot] + returns[station, slot]
            steps = math.ceil(events / _MOST_EVENTS_A_STEP)
            for _ in range(steps):
                renting = rentals[station, slot] / events
                own = ahead[station, : top[station] + 1]
                _step_back(own, docks[station], events / steps, renting, shortage, room[0], room[1])


@kernel
def _step_back(
    ahead: Floats, docks: int, events: float, renting: float, shortage: float, given: Floats, spare: Floats
) -> None:
    """Uniformisation: average the failures `given` 0, 1, 2, ... more events over their Poisson count."""
    count, chance = 0, math.exp(-events)
    for bikes in range(len(ahead)):
        given[bikes] = ahead[bikes]
        ahead[bikes] *= chance
    while count < events or chance > _NEGLIGIBLE_CHANCE:
        count += 1
        chance *= events / count
        for bikes in range(len(ahead)):
            if_rented = given[bikes - 1] if bikes > 0 else given[0] + shortage
            if_returned = given[bikes + 1] if bikes < docks else given[bikes] + 1.0 - shortage
            spare[bikes] = renting * if_rented + (1.0 - renting) * if_returned
        for bikes in range(len(ahead)):
            given[bikes] = spare[bikes]
            ahead[bikes] += chance * spare[bikes]


def chance_of_no_failure(rentals: Floats, returns: Floats, capacity: Ints, most_bikes: Ints) -> Floats:
    """[station, starting inventory], for one slot with so many riders expected. Columns past `most_bikes` are 0."""
    is_level = np.arange(most_bikes.max(initial=0) + 1) <= most_bikes[:, None]
    return is_level * _at_the_end(1.0 * is_level, rentals, returns, capacity, survives=False)


def chance_of_ending_empty_or_full(
    rentals: Floats, returns: Floats, capacity: Ints, most_bikes: Ints
) -> Floats:
    """[station, starting inventory], for one slot. Riders who fail leave the station as it is."""
    levels = np.arange(most_bikes.max(initial=0) + 1)
    return _at_the_end(
        1.0 * ((levels == 0) | (levels >= capacity[:, None])), rentals, returns, capacity, True
    )


def _at_the_end(value: Floats, rentals: Floats, returns: Floats, capacity: Ints, survives: bool) -> Floats:
    """The expected `value` of the final inventory. Unless the chain `survives` a failure, one makes that 0."""
    levels, events = np.arange(value.shape[1]), (rentals + returns)[:, None]
    renting = np.divide(rentals[:, None], events, out=np.zeros(events.shape), where=events > 0)
    expected = np.zeros(value.shape)
    for count in range(int(events.max() + 10 * math.sqrt(events.max())) + 20):
        expected += poisson.pmf(count, events) * value
        around = np.pad(value, ((0, 0), (1, 1)))
        if_rented = np.where(levels > 0, around[:, :-2], survives * value)
        if_returned = np.where(levels < capacity[:, None], around[:, 2:], survives * value)
        value = renting * if_rented + (1 - renting) * if_returned
    return expected
