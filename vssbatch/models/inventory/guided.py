"""The occurrence-driven and time-driven searches of Datner et al. (2017, section 4)."""

from collections.abc import Callable, Iterable
from time import perf_counter
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import entry
from vssbatch.models.simulation.attempts import RETURN, Attempts, Witness
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.simulator import checked_inventories
from vssbatch.models.solving import Solved, Status, Stop

SHORTAGE_FIRST, SURPLUS_FIRST, ONLY_EMPTY, ONLY_FULL = range(4)
"""The paper's categories 1 to 4."""
PERTURBATION = 2
_NOT_MET = -1.0


class Evidence(NamedTuple):
    """Sums over some days. The tables are [category, station]: the paper's M and M'."""

    days: int
    excess_s: float
    occurrences: Floats
    seconds: Floats


def gather_evidence(network: Network, inventory: Ints, days: Iterable[Trips]) -> Evidence:
    (bikes,) = checked_inventories([inventory], network.size)
    witness, docks = Witness(network, in_full=False), np.array(network.capacity, np.int64)
    occurrences, seconds, first_s = np.zeros((3, 4, network.size))
    count, excess_s = 0, 0.0
    for trips in days:
        first_s.fill(_NOT_MET)
        first_s[ONLY_EMPTY, bikes == 0] = first_s[ONLY_FULL, bikes >= docks] = 0
        _categorise(witness.watch(trips, bikes), docks, first_s)
        occurrences += first_s >= 0
        seconds += np.maximum(first_s, 0)
        count, excess_s = count + 1, excess_s + float(witness.simulator.state.tally.excess_s[0])
    return Evidence(count, excess_s, occurrences, seconds)


@entry
def _categorise(attempts: Attempts, docks: Ints, first_s: Floats) -> None:
    """Write the time at stake into each category that a station is in."""
    for at in range(attempts.length[0]):
        station, is_return = attempts.station[at], attempts.kind[at] & RETURN
        if first_s[SHORTAGE_FIRST, station] >= 0 or first_s[SURPLUS_FIRST, station] >= 0:
            continue
        stock = docks[station] - attempts.level[at] if is_return else attempts.level[at]
        if stock <= 0:
            first_s[SHORTAGE_FIRST + is_return, station] = attempts.extra_s[at]
            first_s[ONLY_EMPTY, station] = first_s[ONLY_FULL, station] = _NOT_MET
        elif stock == 1 and first_s[ONLY_EMPTY + is_return, station] < 0:
            first_s[ONLY_EMPTY + is_return, station] = attempts.extra_s[at]


def guided_search(
    evidence_of: Callable[[Ints], Evidence],
    start: Ints,
    capacity: Ints,
    fleet: int | None,
    by_time: bool,
    stop: Stop,
    rng: np.random.Generator,
) -> Solved[Ints]:
    """The inventory with the least excess time met, in hours a day on the days that `evidence_of` plays."""
    began, seen = perf_counter(), set()
    best = bikes = within_fleet(start, fleet, rng)
    least_h, done = np.inf, 0
    status: Status = "iteration_limit"
    while not done or stop.iterations is None or done < stop.iterations:
        if done and perf_counter() - began >= stop.seconds:
            status = "time_limit"
            break
        seen.add(bikes.tobytes())
        evidence, done = evidence_of(bikes), done + 1
        if (hours := evidence.excess_s / evidence.days / 3600) < least_h:
            best, least_h = bikes, hours
        bikes = next_inventory(bikes, evidence.seconds if by_time else evidence.occurrences, capacity, fleet)
        if bikes.tobytes() in seen:
            shaken = best + rng.integers(-PERTURBATION, PERTURBATION + 1, len(best))
            bikes = within_fleet(np.clip(shaken, 0, capacity), fleet, rng)
    return Solved(best, status, float(least_h), None, perf_counter() - began, done)


def next_inventory(bikes: Ints, measure: Floats, capacity: Ints, fleet: int | None) -> Ints:
    """One bike more where M1 > M2 + M4, one fewer where M2 > M1 + M3. A short fleet gives up its least useful."""
    one_more = measure[SHORTAGE_FIRST] - measure[SURPLUS_FIRST] - measure[ONLY_FULL]
    last_one = measure[SHORTAGE_FIRST] + measure[ONLY_EMPTY] - measure[SURPLUS_FIRST]
    after = np.clip(bikes.astype(np.int64) + (one_more > 0) - (last_one < 0), 0, capacity)
    if fleet is not None and after.sum() > fleet:
        worth = np.where(after > bikes, one_more, np.where((after == bikes) & (after > 0), last_one, np.inf))
        after[np.argsort(worth, kind="stable")[: after.sum() - fleet]] -= 1
    return after.astype(np.int64)


def within_fleet(bikes: Ints, fleet: int | None, rng: np.random.Generator) -> Ints:
    """Bikes beyond the fleet are taken out at random."""
    bikes = np.asarray(bikes, np.int64)
    return bikes if fleet is None or bikes.sum() <= fleet else rng.multivariate_hypergeometric(bikes, fleet)
