"""Where are the depots in a router's matrix, and where can trucks go if it has legs with no route?"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from vssbatch.inputs.places.matrices import CLOSED_S
from vssbatch.inputs.places.matrix_places import Depots
from vssbatch.models.arrays import Bools, Floats
from vssbatch.models.ride_times import shorten


def depot_positions(sections: Mapping[str, Any], depot_ids: tuple[str, ...]) -> Depots:
    """The depots of [reposition] that are not at a station. An empty id marks one that a station's id has taken."""
    depots = getattr(sections.get("reposition"), "depot", ())
    return tuple(
        (k, depot.lat, depot.lon)
        for k, depot in enumerate(depots)
        if depot.station_id is None and depot_ids[k]
    )


def around_closed_legs(drive_s: Floats) -> tuple[Floats, Bools]:
    """For trucks that no shift keeps off such legs: times by way of other stations, and the stations to keep to.

    Those are the largest group that all reach each other.
    """
    is_closed = drive_s == CLOSED_S
    if not is_closed.any():
        return drive_s, np.ones(len(drive_s), bool)
    group = connected_components(~is_closed, connection="strong")[1]
    is_reached = group == np.bincount(group).argmax()
    shorten(quickest_s := drive_s.astype(np.float32))
    drive_s = np.where(np.outer(is_reached, is_reached), np.where(is_closed, quickest_s, drive_s), CLOSED_S)
    np.fill_diagonal(drive_s, 0.0)
    return drive_s, is_reached
