"""Where riders who lack a bike would walk to, by the simulator's rule, among each station's nearest."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.preferences.evidence import Rentals

NEIGHBOURS = 6


class Walks(NamedTuple):
    """Among some stations, numbered by their place there. Any other has the number after the last."""

    neighbours: Ints  # [station, rank]
    shares: Floats  # [station, a bit for each neighbour that can serve, rank]: who goes there

    def arriving(self, leaving: Floats, can_serve: Bools) -> Floats:
        """[station, moment], as both arguments are. Stations that are not among these can always serve."""
        can_serve = np.vstack([can_serve, np.ones_like(can_serve[:1])])
        arriving, bits = np.zeros(can_serve.shape), 1 << np.arange(self.neighbours.shape[1])
        for own, near, shares in zip(leaving, self.neighbours, self.shares, strict=True):
            arriving[near] += own * shares[bits @ can_serve[near]].T
        return arriving[:-1]


def walks_among(stations: Ints, city: City, rentals: Rentals) -> Walks:
    """Each heads for the station that gets her to her destination soonest, if that beats walking there."""
    count = min(NEIGHBOURS, city.size - 1)
    can_serve = (np.arange(1 << count)[:, None] >> np.arange(count)) & 1 > 0
    place = np.full(city.size, len(stations))
    place[stations] = np.arange(len(stations))
    neighbours, shares = (
        np.zeros((len(stations), count), np.int64),
        np.zeros((len(stations), *can_serve.shape)),
    )
    for row, here in enumerate(stations if count else ()):
        order = np.argsort(city.walk_s[here], kind="stable")
        near = order[order != here][:count]
        goals, trips = np.unique(rentals.destination[rentals.origin == here], return_counts=True)
        total_s = city.walk_s[here, near, None] + city.ride_s[np.ix_(near, goals)]
        on_foot_s = np.where(goals == here, 2 * city.ride_s[here, here], city.walk_s[here, goals])
        open_s = np.where(can_serve[:, :, None] & (total_s < on_foot_s), total_s, np.inf)
        is_chosen = (open_s.argmin(axis=1)[:, None] == np.arange(count)[:, None]) & np.isfinite(open_s)
        neighbours[row], shares[row] = place[near], is_chosen @ trips / max(trips.sum(), 1)
    return Walks(neighbours, shares)
