"""Who lives within a short walk of a station."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from vssbatch.earth import in_space_m
from vssbatch.models.arrays import Bools, Floats, Ints

WALK_S = 300
_SLACK = 1e-5  # The solver's tolerance.


def within_reach(places: Floats, sites: Floats, reach_m: float) -> tuple[Ints, Ints]:
    """Each pair of a place and a site that are so near, from their rows of latitudes and longitudes."""
    near = KDTree(in_space_m(*sites)).query_ball_point(in_space_m(*places), reach_m, return_sorted=True)
    place = np.repeat(np.arange(len(near)), [len(each) for each in near])
    return place, np.array([site for each in near for site in each], np.int64)


@dataclass(frozen=True, eq=False)
class Coverage:
    """Each district must have the `least` share of its residents near a station.

    Zone `zone[k]` is near site `site[k]`. `residents` is [district, zone]. A district with none asks for nothing.
    """

    zone: Ints
    site: Ints
    sites: int
    residents: Floats
    least: float

    @cached_property
    def near(self) -> sparse.csr_array:
        """[zone, site]"""
        shape = (self.residents.shape[1], self.sites)
        return sparse.csr_array((np.ones(len(self.zone)), (self.zone, self.site)), shape)

    @cached_property
    def shares(self) -> Floats:
        """[district, zone]"""
        return self.residents / np.maximum(self.residents.sum(axis=1, keepdims=True), 1e-300)

    def lacking(self, built: Bools) -> Floats:
        """The share that each district lacks, negative if it has some to spare."""
        return self.least * self.residents.any(axis=1) - self.shares @ (self.near @ built > 0)

    def is_short(self, built: Bools) -> Bools:
        return self.lacking(built) > _SLACK

    def completed_by(self, built: Bools) -> Bools:
        """The sites with any one of which no district is short."""
        added = self.near.T @ (self.shares * (self.near @ built == 0)).T
        return (self.lacking(built) - added <= _SLACK).all(axis=1)

    def rows(self, stay: Bools) -> tuple[sparse.csr_array, Floats]:
        """A matrix and its rows' least values. After the sites, it has a column for each zone that may be won."""
        is_short = self.is_short(stay)
        shares = self.shares[is_short]
        zones = np.flatnonzero((self.near @ stay == 0) & (self.near.sum(axis=1) > 0) & shares.any(axis=0))
        served = sparse.hstack([self.near[zones], -sparse.eye_array(len(zones))])
        counted = sparse.csr_array(np.hstack([np.zeros((len(shares), self.sites)), shares[:, zones]]))
        least = np.append(np.zeros(len(zones)), self.lacking(stay)[is_short])
        return sparse.csr_array(sparse.vstack([served, counted])), least
