"""Random numbers (SplitMix64) whose whole state is one array element, so that threads share nothing."""

import numpy as np
from numpy.typing import NDArray

from vssbatch.models.compiled import inlined

Chance = NDArray[np.uint64]


@inlined
def uniform(chance: Chance) -> float:
    """A number in [0, 1)."""
    chance[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = chance[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inlined
def below(chance: Chance, limit: int) -> int:
    return int(uniform(chance) * limit)


@inlined
def mostly_low(chance: Chance, limit: int) -> int:
    """An index below `limit`, in the first quarter half of the time."""
    return int(uniform(chance) ** 2 * limit)
