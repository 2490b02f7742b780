"""What must be known of a job to read its routers' matrices?"""

from collections.abc import Mapping
from typing import Any

from vssbatch.inputs.places.matrix_places import Depots


def depot_positions(sections: Mapping[str, Any], depot_ids: tuple[str, ...]) -> Depots:
    """The depots of [reposition] that are not at a station. An empty id marks one that a station's id has taken."""
    depots = getattr(sections.get("reposition"), "depot", ())
    return tuple(
        (k, depot.lat, depot.lon)
        for k, depot in enumerate(depots)
        if depot.station_id is None and depot_ids[k]
    )
