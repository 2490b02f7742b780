"""Great-circle distances. Positions are in degrees."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Degrees = Floats | float

_RADIUS_M = 6_371_008.8
DEGREE_M = 111_195.0
"""Along a meridian."""


def in_space_m(lat: Degrees, lon: Degrees) -> Floats:
    """[..., axis]: metres from the Earth's centre. Within a city, straight lines in space are those on the ground."""
    north, east = np.radians(np.asarray(lat, np.float64)), np.radians(np.asarray(lon, np.float64))
    if north.shape != east.shape:
        raise ValueError("each point needs a latitude and a longitude")
    axes = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return _RADIUS_M * np.stack(axes, axis=-1)


def apart_m(lat: Degrees, lon: Degrees, other_lat: Degrees, other_lon: Degrees) -> Floats:
    """Metres from each point to its counterpart among the others, which broadcast."""
    # Chords need no trigonometry per pair, and stay accurate between close neighbours.
    here, there = in_space_m(lat, lon), in_space_m(other_lat, other_lon)
    chord_m = np.sqrt(sum((here[..., axis] - there[..., axis]) ** 2 for axis in range(3)))
    return 2 * _RADIUS_M * np.arcsin(np.minimum(chord_m / 2 / _RADIUS_M, 1.0))


def distances_m(lat: Floats, lon: Floats, *others: Floats) -> Floats:
    """Metres between all points; or from those to `others` (lat, lon)."""
    return apart_m(np.asarray(lat)[:, None], np.asarray(lon)[:, None], *(others or (lat, lon)))
