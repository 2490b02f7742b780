"""What each starting inventory of each station costs riders, knock-on effects included.

One backward pass over a simulated day gives every station's whole curve. A failure costs the rider's own lost time,
plus what her taking a bike or a dock elsewhere does to later riders there, which the pass already knows.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.simulation.attempts import IMAGINED, RETURN, Attempts, Witness
from vssbatch.models.simulation.choices import NOWHERE
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.simulator import checked_inventories


def spill_over_s(
    network: Network,
    inventory: Ints,
    days: Iterable[Trips],
    most_bikes: Ints,
    dock_changes: Sequence[int] = (),
    after_s: Floats | None = None,
) -> Floats:
    """Seconds lost over all the days, [1 + change, station, starting bikes], while all others start at `inventory`.

    The first table is for the docks as they are, and each further one for a station with that many more. Only
    differences within a station mean anything. Columns go up to `most_bikes`, and then repeat.

    With `after_s`, the later cost of each final level, a failure's knock-on effects include what it changes of that.
    The tables still leave out a station's own `after_s`.
    """
    (bikes,) = checked_inventories([inventory], network.size)
    require(len(most_bikes) == network.size, "each station needs a highest level")
    witness, docks = Witness(network, in_full=True), np.array(network.capacity, np.int64)
    top = np.maximum(np.maximum(docks + max([1, *dock_changes]), most_bikes), bikes + 1).astype(np.int64)
    changed = [np.maximum(docks + change, 0) for change in dock_changes]
    total = np.zeros((1 + len(changed), network.size, top.max() + 1))
    ahead = np.empty(total.shape[1:])
    within_docks = np.minimum(np.arange(ahead.shape[1]), docks[:, None])
    for trips in days:
        attempts = witness.watch(trips, bikes)
        cost_s, undo_s = np.empty(attempts.length[0]), np.zeros((2, len(trips.start_s)))
        ahead[:] = 0 if after_s is None else np.take_along_axis(after_s, within_docks, axis=1)
        _price_failures(
            attempts, trips.destination, docks, top, witness.simulator.state.bikes, ahead, undo_s, cost_s
        )
        total[0] += ahead if after_s is None else pass_back(attempts, docks, top, cost_s, 0 * ahead)
        for table, capacity in zip(total[1:], changed, strict=True):
            table += pass_back(attempts, capacity, top, cost_s, 0 * ahead)
    return np.take_along_axis(total, np.minimum(np.arange(total.shape[2]), top[:, None])[None], axis=2)


def pass_back(attempts: Attempts, docks: Ints, top: Ints, cost_s: Floats, ahead: Floats) -> Floats:
    """Turn `ahead`, a value of each station's final level, into one of its starting level, with failures' costs."""
    _go_through(attempts, docks, top, cost_s, ahead)
    return ahead


@entry
def _price_failures(
    attempts: Attempts,
    destination: Ints,
    docks: Ints,
    top: Ints,
    level: Ints,
    ahead: Floats,
    undo_s: Floats,
    cost_s: Floats,
) -> None:
    """`ahead[station, bikes]` is the cost still to come. `undo_s[is a return, trip]` is what it would change if the
    rider's next attempt of that kind never happened. `level` begins as the day's final bikes.
    """
    for at in range(attempts.length[0] - 1, -1, -1):
        station, trip, other, before = (
            attempts.station[at],
            attempts.trip[at],
            attempts.other[at],
            attempts.level[at],
        )
        is_return = attempts.kind[at] & RETURN
        failed = before >= docks[station] if is_return else before == 0
        if other == NOWHERE and is_return:
            knock_on_s = 0.0
        elif other == NOWHERE:  # She gives up, so her destination gets no bike.
            goal = destination[trip]
            knock_on_s = -_change_s(ahead, top, goal, level[goal], 1) if failed else undo_s[RETURN, trip]
        elif failed:
            knock_on_s = -undo_s[is_return, trip]
        else:
            knock_on_s = _change_s(ahead, top, other, level[other], 2 * is_return - 1)
        cost_s[at] = attempts.extra_s[at] + knock_on_s
        if not attempts.kind[at] & IMAGINED:
            served_s = _change_s(ahead, top, station, before, 2 * is_return - 1)
            undo_s[is_return, trip] = -(cost_s[at] if failed else served_s)
        level[station] = before
        _step_back(ahead, station, docks[station], top[station], is_return, cost_s[at])


@entry
def _go_through(attempts: Attempts, docks: Ints, top: Ints, cost_s: Floats, ahead: Floats) -> None:
    for at in range(attempts.length[0] - 1, -1, -1):
        station = attempts.station[at]
        _step_back(ahead, station, docks[station], top[station], attempts.kind[at] & RETURN, cost_s[at])


@inlined
def _change_s(ahead: Floats, top: Ints, station: int, level: int, bikes: int) -> float:
    return ahead[station, min(max(level + bikes, 0), top[station])] - ahead[station, min(level, top[station])]


@inlined
def _step_back(ahead: Floats, station: int, docks: int, top: int, is_return: int, cost_s: float) -> None:
    if is_return:
        for bikes in range(docks):
            ahead[station, bikes] = ahead[station, bikes + 1]
        for bikes in range(docks, top + 1):
            ahead[station, bikes] += cost_s
    else:
        for bikes in range(top, 0, -1):
            ahead[station, bikes] = ahead[station, bikes - 1]
        ahead[station, 0] += cost_s
