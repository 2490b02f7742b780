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
) -> Floats:
    """A row for each disabled bike, station by station: `penalty`, changed as the station's chain is by the docks.

    That is tomorrow's change alone. Nothing says how long the bike would otherwise have stayed.
    """
    station, freed = counting(disabled)
    if not len(station):
        return penalty[:0]
    own = StationRates(rates.edges_s, rates.rentals[station], rates.returns[station])
    top = np.maximum(docks, bikes)[station]

    def chain(capacity: Ints) -> Floats:
        shortages, surpluses = expected_failures(own, capacity, top)
        return weights[0] * shortages + weights[1] * surpluses

    before, after = chain(docks[station]), chain(docks[station] + freed)
    levels = np.minimum(np.arange(after.shape[1]), top[:, None])
    return at_levels(penalty[station], levels) + after - at_levels(before, levels)
