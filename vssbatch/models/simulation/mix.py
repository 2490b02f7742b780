"""Two kinds of bike in one day: what each rider wants, what she does without it, and each station's two stocks."""

from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only, require
from vssbatch.models.chance import Chance, uniform
from vssbatch.models.compiled import entry
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.kernels import wide

# What a rider does where her kind is missing.
TAKES_OTHER, WALKS_ON, GIVES_UP = range(3)
# Rows of `Mix.riders`.
WANTED, MISSED, TOOK_OTHER, GAVE_UP = range(4)


class Tastes(NamedTuple):
    """Riders who choose between classic and electric bikes. Those who neither take the other nor walk on give up."""

    electric_share: Floats  # [origin, destination]: the share who want an e-bike
    taking_other: Floats  # [wanted kind]
    walking_on: Floats  # [wanted kind]
    pace: Floats  # [kind]: a ride's time over the network's


class Mix(NamedTuple):
    pace: Floats
    stock: Ints  # [kind, station]; the two add up to `State.bikes`
    wanted: Ints  # [trip]
    stance: Ints
    ridden: Ints
    due_s: Floats  # [trip]: the end of the direct ride on her kind
    riders: Ints  # [measure, wanted kind]


def tastes_for_kernels(tastes: Tastes, stations: int) -> Tastes:
    share, other, walking, pace = map(np.asarray, tastes)
    require(share.shape == (stations, stations), "the tastes are for another city")
    require(other.shape == walking.shape == pace.shape == (2,), "tastes need a value for each kind")
    require(
        min(share.min(), other.min(), walking.min()) >= 0
        and max(share.max(), (other + walking).max()) <= 1 + 1e-9,
        "shares must be from 0 to 1",
    )
    require(np.all(np.isfinite(pace) & (pace > 0)), "a pace must be positive")
    return Tastes(*map(read_only, tastes, (np.float32, np.float64, np.float64, np.float64)))


def new_mix(pace: Floats, stations: int, trips: int) -> Mix:
    """Room for any day of at most so many trips."""
    wanted, stance, ridden = np.zeros((3, trips), np.int8)
    stock, riders = np.zeros((2, stations), np.int32), np.zeros((4, 2), np.int64)
    return Mix(pace, stock, wanted, stance, ridden, np.zeros(trips), riders)


def begin_mix(mix: Mix, inventory: Ints, electric: Ints) -> None:
    mix.stock[0], mix.stock[1], mix.ridden[:] = inventory - electric, electric, mix.wanted
    mix.riders[MISSED:] = 0


def day_key(key: int, day: int) -> int:
    """The riders' tastes of one day, from the key of all days."""
    return (key + day * 0xD1B54A32D192ED03) % (1 << 64)


@entry
def draw_wishes(tastes: Tastes, trips: Trips, ride_s: Floats, chance: Chance, mix: Mix) -> float:
    """Fill in `wanted` where it is negative, `stance` and `due_s`. Returns the sum of the direct rides."""
    ideal_s, electric = 0.0, 0
    for trip in range(len(trips.start_s)):
        origin, destination = np.uint32(trips.origin[trip]), np.uint32(trips.destination[trip])
        drawn = np.uint8(uniform(chance) < tastes.electric_share[origin, destination])
        kind = drawn if mix.wanted[trip] < 0 else np.uint8(mix.wanted[trip])
        temper = uniform(chance) - tastes.taking_other[kind]
        mix.wanted[trip], mix.stance[trip] = kind, int(temper >= 0) + int(temper >= tastes.walking_on[kind])
        direct_s = ride_s[origin, destination] * tastes.pace[kind]
        mix.due_s[trip] = trips.start_s[trip] + direct_s
        ideal_s, electric = ideal_s + direct_s, electric + wide(kind)
    mix.riders[WANTED, 0], mix.riders[WANTED, 1] = len(trips.start_s) - electric, electric
    return ideal_s
