"""What a design must keep to (Nair 2010, eqs. 4.2 to 4.4), and the check of every design."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from vssbatch.earth import distances_m
from vssbatch.models.arrays import Bools, Floats, Ints, require
from vssbatch.models.design.coverage import Coverage
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop

_CHOOSING = Stop(60)


@dataclass(frozen=True, eq=False)
class Rules:
    """`district` is -1 outside all `districts`. Sites that must `stay` need not keep their distance from each other."""

    lat: Floats
    lon: Floats
    district: Ints
    districts: int
    stay: Bools
    stations: int | None
    min_per_district: int = 0
    spacing_m: float = 0.0
    coverage: Coverage | None = None

    def __len__(self) -> int:
        return len(self.lat)

    @cached_property
    def apart_m(self) -> Floats:
        return distances_m(self.lat, self.lon)

    @cached_property
    def clashes(self) -> Bools:
        return (
            (self.apart_m < self.spacing_m) & ~np.outer(self.stay, self.stay) & ~np.eye(len(self), dtype=bool)
        )

    def lacking(self, built: Bools) -> Ints:
        """How many stations each district lacks, negative if it has some to spare. The last entry is for no
        district."""
        counts = np.bincount(self.district[built] % (self.districts + 1), minlength=self.districts + 1)
        return np.append(np.full(self.districts, self.min_per_district), 0) - counts

    def can_add(self, built: Bools) -> Bools:
        """The sites that are far enough, and leave enough stations for the districts that lack some.

        The last station must also complete the coverage.
        """
        lacking, is_free = self.lacking(built), ~built & ~self.clashes[built].any(axis=0)
        if self.coverage and built.sum() + 1 == self.stations:
            is_free &= self.coverage.completed_by(built)
        has_spare = self.stations is None or built.sum() + np.maximum(lacking, 0).sum() < self.stations
        return is_free if has_spare else is_free & (lacking[self.district] > 0)

    def can_drop(self, built: Bools) -> Bools:
        return built & ~self.stay & (self.lacking(built)[self.district] < 0)

    def faults(self, built: Bools) -> list[str]:
        found = {
            "the wrong number of stations": self.stations not in (None, built.sum()),
            "a district with too few": self.lacking(built).max() > 0,
            "a station that had to stay is gone": (self.stay & ~built).any(),
            "two stations too close": self.clashes[np.ix_(built, built)].any(),
            "a district with too little coverage": self.coverage and self.coverage.is_short(built).any(),
        }
        return [fault for fault, is_found in found.items() if is_found]

    def check(self, built: Bools) -> None:
        require(not (faults := self.faults(built)), f"the design has {', '.join(faults)}")

    def program(self, worth: Floats) -> Program:
        """Eq. 4.12: the design with the greatest sum of `worth`. The sites are the first columns."""
        pairs = np.argwhere(np.triu(self.clashes))
        apart = sparse.csr_array(
            (np.ones(pairs.size), (np.arange(pairs.size) // 2, pairs.ravel())), (len(pairs), len(self))
        )
        counted = np.vstack([np.ones(len(self)), self.district == np.arange(self.districts)[:, None]])
        matrix = sparse.vstack([sparse.csr_array(counted), apart])
        least = np.r_[
            self.stations or 0, np.full(self.districts, self.min_per_district), np.zeros(len(pairs))
        ]
        most = np.r_[self.stations or len(self), np.full(self.districts, np.inf), np.ones(len(pairs))]
        if self.coverage:
            covering, needed = self.coverage.rows(self.stay)
            matrix.resize((len(least), covering.shape[1]))
            matrix = sparse.vstack([matrix, covering])
            least, most = np.append(least, needed), np.append(most, np.full(len(needed), np.inf))
        zones = np.zeros(matrix.shape[1] - len(self))
        return Program(
            np.append(worth, zones),
            matrix,
            least,
            most,
            lower=np.append(self.stay, zones),
            upper=1,
            integer=np.arange(matrix.shape[1]) < len(self),
            maximise=True,
        )

    def best_for(self, worth: Floats) -> Bools | None:
        """None if no design keeps to the rules."""
        values = solve(self.program(worth), _CHOOSING, gap=0.01).values
        return None if values is None else values[: len(self)] > 0.5

    def nearest(self, built: Bools) -> Bools:
        """The design itself if it keeps to the rules, or else one that has as much of it as can be."""
        found = self.best_for(2.0 * built - 1) if self.faults(built) else built
        assert found is not None, "the rules were shown to be feasible"
        return found
