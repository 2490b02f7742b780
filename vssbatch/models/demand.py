"""The trips that riders want: as rates, and as they were recorded."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints, require

SPELL_S = 10_800


def spell_of_slots(edges_s: Floats) -> Ints:
    """The spell in which each slot begins, numbered from 0 without gaps."""
    return np.unique(edges_s[:-1] // SPELL_S, return_inverse=True)[1]


@dataclass(frozen=True, eq=False)
class Demand:
    """Independent Poisson streams, one per (origin, destination, slot), each steady within its slot.

    Slot k runs from `edges_s[k]` to `edges_s[k + 1]`, in seconds after local midnight. `trips_per_day` is the
    expected number of trips that start in the slot.

    Days may vary more than that. All rates of a day, and again all of each three-hour spell, are multiplied by a
    gamma variable with mean 1 and the given coefficient of variation. Riders may set out together, in groups whose
    size is geometric with mean `group_size`.

    Riders may come back. `out_and_back` has a share for each station, and two stations go by the larger of theirs.
    That share of the trips in their thinner direction are each paired with a trip of the same day the other way.
    `trips_per_day` counts both legs. With a `stay_spread` of 0 the legs are as close in time as the rates allow,
    and with 1 their times are unrelated.
    """

    stations: int
    edges_s: Floats
    origin: Ints
    destination: Ints
    slot: Ints
    trips_per_day: Floats
    _: KW_ONLY
    day_spread: float = 0.0
    spell_spread: float = 0.0
    group_size: float = 1.0
    out_and_back: Floats | None = None
    stay_spread: float = 1.0

    def __post_init__(self) -> None:
        _cast(self, np.float64, "edges_s", "trips_per_day")
        _cast(self, np.int32, "origin", "destination", "slot")
        require(self.slots > 0 and np.all(np.diff(self.edges_s) > 0), "slot edges must rise")
        for name, limit in (("origin", self.stations), ("destination", self.stations), ("slot", self.slots)):
            values = getattr(self, name)
            require(values.shape == self.trips_per_day.shape, f"each rate needs one {name}")
            require(np.all((values >= 0) & (values < limit)), f"{name} out of range")
        rates = self.trips_per_day
        require(np.all(np.isfinite(rates) & (rates >= 0)), "rates must be finite and not negative")
        require(0 <= self.day_spread <= 1 and 0 <= self.spell_spread <= 1, "spreads must be from 0 to 1")
        require(1 <= self.group_size <= 10, "groups must average 1 to 10 riders")
        require(0 <= self.stay_spread <= 1, "the spread of stays must be from 0 to 1")
        if self.out_and_back is not None:
            _cast(self, np.float64, "out_and_back")
            shares = self.out_and_back
            require(shares.shape == (self.stations,), "each station needs one out-and-back share")
            require(np.all((shares >= 0) & (shares <= 1)), "out-and-back shares must be from 0 to 1")

    @property
    def slots(self) -> int:
        return len(self.edges_s) - 1


@dataclass(frozen=True, eq=False)
class Days:
    """The trips of several days, each day's in order of start time (seconds after local midnight).

    Day k holds the trips `offsets[k]` up to `offsets[k + 1]`. `kind` is the kind of bike that each was made
    on, or negative where that is not known.
    """

    offsets: Ints
    start_s: Floats
    origin: Ints
    destination: Ints
    kind: Ints | None = None

    def __post_init__(self) -> None:
        _cast(self, np.int64, "offsets")
        _cast(self, np.float64, "start_s")
        _cast(self, np.int32, "origin", "destination")
        offsets, trips = self.offsets, len(self.start_s)
        require(
            len(self.origin) == len(self.destination) == trips, "each trip needs a start and two stations"
        )
        require(self.kind is None or len(self.kind) == trips, "each trip needs a kind")
        require(len(offsets) > 0 and offsets[0] == 0 and offsets[-1] == trips, "offsets must span the trips")
        require(np.all(np.diff(offsets) >= 0), "offsets cannot fall")
        require(np.all(np.isfinite(self.start_s)), "start times must be finite")
        falls = np.flatnonzero(np.diff(self.start_s) < 0) + 1
        require(np.all(np.isin(falls, offsets)), "a day's trips must be in order of start time")

    def __len__(self) -> int:
        return len(self.offsets) - 1


def _cast(owner: object, dtype: type, *names: str) -> None:
    """Give fields the one layout that the kernels are compiled for."""
    for name in names:
        object.__setattr__(owner, name, np.ascontiguousarray(getattr(owner, name), dtype))
