"""What a station's penalty becomes as disabled bikes are taken from its docks."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chain import StationRates, expected_failures
from vssbatch.models.repositioning.kinds import at_levels, counting


def cleared_penalties(
    penalty: Floats,
    rates: StationRates,
    docks: Ints,
    bikes: Ints,
    disabled: Ints,
    weights: tuple[float, float],
    days: float,
) -> Floats:
    """A row for each disabled bike, station by station: `penalty`, changed as the station's chain is by the docks.

    The change at the best level lasts for so many `days`. The rest is for tomorrow, since the level does not last.
    """
    station, freed = counting(disabled)
    if not len(station):
        return penalty[:0]
    own = StationRates(rates.edges_s, rates.rentals[station], rates.returns[station])
    top = np.maximum(docks, bikes)[station]

    def chain(capacity: Ints) -> Floats:
        shortages, surpluses = expected_failures(own, capacity, top)
        return weights[0] * shortages + weights[1] * surpluses

    def least(table: Floats, capacity: Ints) -> Floats:
        return np.where(np.arange(table.shape[1]) <= capacity[:, None], table, np.inf).min(
            axis=1, keepdims=True
        )

    before, after = chain(docks[station]), chain(docks[station] + freed)
    levels = np.minimum(np.arange(after.shape[1]), top[:, None])
    lasting = least(after, docks[station] + freed) - least(before, docks[station])
    return at_levels(penalty[station], levels) + after - at_levels(before, levels) + (days - 1) * lasting
