"""The days on which each station was open, as far as its trips tell."""

import numpy as np

from vssbatch.models.arrays import Bools, Floats

MISSED_TRIPS = 25
"""A station that sees no trip where it would expect this many was closed."""


def open_days(station_trips: Floats) -> Bools:
    """From the trips that begin or end at each station, [day, station]."""
    volume = station_trips.sum(axis=1)
    before = np.append(0, np.cumsum(volume))
    is_open = np.ones(station_trips.shape, bool)
    for station, trips in enumerate(station_trips.T):
        edges = np.flatnonzero(np.diff(trips == 0, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            idle = before[end] - before[first]
            # One day's trips may be a single event, and say nothing of the other days.
            usual = (trips.sum() - trips.max()) / max(before[-1] - idle, 1)
            is_open[first:end, station] = usual * idle < MISSED_TRIPS
    return is_open
