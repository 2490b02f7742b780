"""The stations as riders meet them."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require


@dataclass(frozen=True, eq=False)
class City:
    """Docks at each station, and riders' travel times in seconds, indexed [from, to].

    `ride_s[i, i]` is the length of a round trip from station i.
    """

    capacity: Ints
    ride_s: Floats
    walk_s: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "capacity", np.ascontiguousarray(self.capacity, np.int32))
        require(self.capacity.ndim == 1 and self.size > 0, "a city needs a station")
        require(np.all(self.capacity >= 0), "capacities cannot be negative")
        for name in ("ride_s", "walk_s"):
            times = np.ascontiguousarray(getattr(self, name), np.float32)
            require(times.shape == (self.size, self.size), f"{name} needs a row and a column per station")
            require(np.all(np.isfinite(times) & (times >= 0)), f"{name} must be finite and not negative")
            object.__setattr__(self, name, times)

    @property
    def size(self) -> int:
        return len(self.capacity)
