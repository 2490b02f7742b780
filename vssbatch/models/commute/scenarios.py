"""Synthetic commuters after section 3.6.1: two train stations 15 km apart, with homes and workplaces around both."""

from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Floats, Ints

STATIONS = np.array([[33.7516, -117.8567], [33.6568, -117.7335]])
"""Santa Ana and Irvine."""
RADIUS_KM = 4.0
DRIVE_KMH, TRAIN_KMH = 24.14, 40.23
LEAVES_S = (7 * 3600, 17 * 3600)
SPREAD_S, SLACK_S = 3600, 900
"""Unbalanced departures lie within the first. Each trip's window is longer than its budget by the second."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """The places are the two stations, the workplaces and the homes. `leaves_s` is [commuter, there or back]."""

    lat: Floats
    lon: Floats
    home: Ints
    work: Ints
    leaves_s: Ints


def generate(
    commuters: int, workplaces: int, balanced: bool, clustered: bool, rng: np.random.Generator
) -> Scenario:
    """Clustered commuters live at the station opposite their workplace; the others at either."""
    work = rng.permutation(commuters) % workplaces
    side = np.append(
        np.arange(workplaces) % 2, 1 - work % 2 if clustered else rng.integers(2, size=commuters)
    )
    angle, radius_km = rng.uniform(0, 2 * np.pi, len(side)), RADIUS_KM * np.sqrt(rng.random(len(side)))
    offset = (
        np.c_[np.sin(angle), np.cos(angle) / np.cos(np.radians(STATIONS[0, 0]))] * radius_km[:, None] / 111.2
    )
    lat, lon = np.vstack([STATIONS, STATIONS[side] + offset]).T
    later_s = 300 * rng.integers(SPREAD_S // 300 + 1, size=(commuters, 2)) * (not balanced)
    return Scenario(lat, lon, 2 + workplaces + np.arange(commuters), 2 + work, np.array(LEAVES_S) + later_s)
