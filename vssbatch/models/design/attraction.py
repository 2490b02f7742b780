"""The model of use as the goal of a search."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Bools, Floats
from vssbatch.models.design.assignment import Study
from vssbatch.models.usage.model import Usage


@dataclass(frozen=True, eq=False)
class Attraction:
    """`usage` knows only the sites `inside` the area that the zones describe. The others attract nothing."""

    usage: Usage
    inside: Bools

    def value(self, built: Bools) -> float:
        return float(self.usage.total(built[self.inside]))

    def trips(self, built: Bools) -> Floats:
        """The rentals at each site."""
        return self._by_site(self.usage.trips(built[self.inside]))

    def gains(self, built: Bools) -> Floats:
        """Nearly the change in the value if each site alone is opened or closed."""
        return self._by_site(self.usage.gains(built[self.inside]))

    def added_by(self, built: Bools, asked: Bools) -> tuple[Floats, Floats]:
        """Each `asked` station's rentals less those that it takes from others, and what all would lose without it."""
        trips, (new, gain) = self.trips(built), np.full((2, len(built)), np.nan)
        for site in np.flatnonzero(asked):
            without = self.trips(built & (np.arange(len(built)) != site))
            new[site] = max(trips[site] - np.maximum(without - trips, 0).sum(), 0)
            gain[site] = (trips - without).sum()
        return new, gain

    def _by_site(self, values: Floats) -> Floats:
        every = np.zeros(len(self.inside))
        every[self.inside] = values
        return every


Goal = Study | Attraction
"""What a search makes the most of: its `value`."""
