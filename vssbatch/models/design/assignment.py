"""What riders make of a design."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from vssbatch.models.arrays import Bools, Floats, read_only
from vssbatch.models.compiled import kernel
from vssbatch.models.design.network import Journeys, Network
from vssbatch.models.design.strategies import Outcome, new_labels, new_outcome, settle, travel, with_sites

Objective = Literal["rides", "time"]


@dataclass(frozen=True, eq=False)
class Assignment:
    """Each journey's expected time, and the rides [from site, to site]."""

    time_s: Floats
    rides: Floats


@dataclass(frozen=True, eq=False)
class Study:
    network: Network
    journeys: Journeys
    objective: Objective

    @cached_property
    def without_s(self) -> Floats:
        """Each journey's time with no station built."""
        return travel(*self.given(np.zeros(self.sites, bool))).time_s

    def given(self, built: Bools) -> tuple[Network, Journeys]:
        """What the kernels need for a design."""
        return with_sites(self._read_only[0], built.copy()), self._read_only[1]

    @cached_property
    def _read_only(self) -> tuple[Network, Journeys]:
        return (
            Network(self.network.stops, *(read_only(each, each.dtype) for each in self.network[1:])),
            Journeys(*(read_only(each, each.dtype) for each in self.journeys)),
        )

    @property
    def sites(self) -> int:
        return len(self.network.walk_s) - self.network.stops

    def value(self, built: Bools) -> float:
        """Rides, or hours saved."""
        outcome = travel(*self.given(built))
        each = outcome.rides if self.objective == "rides" else (self.without_s - outcome.time_s) / 3600
        return float((self.journeys.trips * each).sum())

    def assign(self, built: Bools) -> Assignment:
        outcome, between, _ = load(*self.given(built))
        rides = np.zeros((self.sites, self.sites))
        rides[np.ix_(built, built)] = between
        return Assignment(outcome.time_s, rides)


@kernel
def load(network: Network, journeys: Journeys) -> tuple[Outcome, Floats, Floats]:
    """The outcome, the rides [from site, to site], and the riders through each node."""
    nodes, places, stops = len(network.per_s), len(network.walk_s), network.stops
    labels, outcome, begin = new_labels(nodes), new_outcome(journeys), 0
    rides, total = np.zeros((places - stops, places - stops)), np.zeros(nodes)
    while begin < len(journeys.trips):
        end = np.searchsorted(journeys.destination, journeys.destination[begin], side="right")
        settled, riders = settle(network, journeys, begin, end, labels, outcome, False), np.zeros(nodes)
        for k in range(begin, end):
            if outcome.entry[k] >= 0:
                riders[outcome.entry[k]] += journeys.trips[k]
        for node in labels.order[:settled][::-1]:
            stop = network.boards_at[node]
            if stop >= 0 and labels.per_s[node]:
                riders[node] += riders[stop] * labels.per_s[node] / labels.per_s[stop]
            if labels.follows[node] >= 0:
                riders[labels.follows[node]] += riders[node]
            if stops <= node < places:
                rides[node - stops, labels.follows[node] - places - stops] += riders[node]
            total[node] += riders[node]
        begin = end
    return outcome, rides, total
