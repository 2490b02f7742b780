"""What one day does to each station from each starting level, and what a run of such days costs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only
from vssbatch.models.compiled import kernel
from vssbatch.models.inventory.spill_over import pass_back
from vssbatch.models.simulation.attempts import Witness
from vssbatch.models.simulation.days.sampling import Sampler
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.network import Network
from vssbatch.models.simulation.state import FAILURES

USUAL_FAILURE_S = 360.0
"""Stands in where no simulated rider fails."""
WATCHED_TRIPS, FEWEST_DAYS, MOST_DAYS = 700_000, 28, 200
CHAIN_SHARE = 0.5
"""The single-station chain's share in a day's cost. It covers the failures that the simulated days did not show."""


@dataclass(frozen=True, eq=False)
class DayValues:
    """One kind of day.

    `cost_s` is [station, starting bikes]. `ends` has a row for each simulated day, which holds the first station's
    final bikes from 0, 1, ... `docks` starting bikes, then the second's, and so on.
    """

    docks: Ints
    cost_s: Floats
    ends: Ints
    failure_s: float


def watched_days(sampler: Sampler, share: float = 1.0) -> int:
    """How many sampled days value one kind of day."""
    days = WATCHED_TRIPS / (sampler.slot_trips.sum() + sampler.stations)
    return round(share * min(max(float(days), FEWEST_DAYS), MOST_DAYS))


def watch_days(network: Network, days: Iterable[tuple[Trips, Ints]], chain_failures: Floats) -> DayValues:
    """From days and the bikes that each starts with. A failure costs the rider's own lost time."""
    witness, docks = Witness(network, in_full=True), np.array(network.capacity, np.int64)
    levels = np.tile(np.arange(docks.max() + 1.0), (len(docks), 1))
    cost_s, ends, excess_s, failures = np.zeros(levels.shape), [], 0.0, 0
    for trips, bikes in days:
        attempts = witness.watch(trips, bikes)
        cost_s += pass_back(attempts, docks, docks, attempts.extra_s, np.zeros(levels.shape))
        final = pass_back(attempts, docks, docks, np.zeros(attempts.length[0]), levels.copy())
        ends.append(final[levels <= docks[:, None]].astype(np.int32))
        tally = witness.simulator.state.tally
        excess_s, failures = excess_s + tally.excess_s[0], failures + tally.riders[FAILURES]
    failure_s = float(excess_s / failures) if excess_s else USUAL_FAILURE_S
    blend_s = (1 - CHAIN_SHARE) * cost_s / len(ends) + CHAIN_SHARE * failure_s * chain_failures
    return DayValues(docks, blend_s, np.array(ends), failure_s)


def cost_ahead(days: Sequence[DayValues], discounts: Sequence[float]) -> tuple[Floats, Floats]:
    """The cost of the days in turn by the level that the first begins with; and that of the rest by its final level.

    `discounts[k]` is the share of the later cost that still counts after the night before day k.
    """
    value_s = after_s = np.zeros(days[0].cost_s.shape)
    for number in reversed(range(len(days))):
        day, after_s = days[number], value_s
        value_s = np.array(day.cost_s, np.float64)
        _add_mean_at_ends(read_only(day.ends, np.int32), read_only(day.docks, np.int64), after_s, value_s)
        if number:
            value_s *= discounts[number]
    return value_s, after_s


@kernel
def _add_mean_at_ends(ends: Ints, docks: Ints, after_s: Floats, value_s: Floats) -> None:
    for day in range(len(ends)):
        column = 0
        for station in range(len(docks)):
            for bikes in range(docks[station] + 1):
                value_s[station, bikes] += after_s[station, ends[day, column + bikes]] / len(ends)
            column += docks[station] + 1
