"""The streets as a map draws them behind a plan."""

from itertools import pairwise

import numpy as np
import shapely

from vssbatch.earth import DEGREE_M
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.streets.street_map import StreetMap

MOST_CHARACTERS = 2_500_000
_MARGIN_M, _MARGIN_SHARE, _TOLERANCE_M = 1000.0, 0.1, 3.0
_PER_LINE = 3
"""The quotes and the comma that a line costs in a page."""


def backdrop(streets: StreetMap, places: Floats, room: int = MOST_CHARACTERS) -> list[tuple[int, str]]:
    """Ranks and encoded polylines around [(lat, lon), place]. Low ranks, and then long lines, get the room first."""
    places = places[:, np.isfinite(places).all(axis=0)]
    if not places.size:
        return []
    margin = _MARGIN_M / DEGREE_M / np.array([1, np.cos(np.radians(places[0].mean()))])
    margin = np.maximum(margin, _MARGIN_SHARE * np.ptp(places, axis=1))
    box = (*(places.min(axis=1) - margin), *(places.max(axis=1) + margin))
    lines = shapely.linestrings(streets.lat, streets.lon, indices=streets.line)
    rows: list[tuple[int, str]] = []
    for rank in range(3):
        inside = shapely.get_parts(shapely.clip_by_rect(lines[streets.rank == rank], *box))
        if not len(inside):
            continue
        merged = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(inside)))
        simple = shapely.simplify(merged, _TOLERANCE_M / DEGREE_M, preserve_topology=False)
        simple = simple[np.argsort(-shapely.length(simple), kind="stable")]
        for polyline in encoded(*shapely.get_coordinates(simple, return_index=True)):
            if (room := room - len(polyline) - _PER_LINE) < 0:
                return rows
            rows.append((rank, polyline))
    return rows


def encoded(points: Floats, line: Ints) -> list[str]:
    """Google's encoded polylines, with five decimals, of [point, (lat, lon)]."""
    whole, is_first = np.round(points * 1e5).astype(np.int64), np.diff(line, prepend=-1) != 0
    steps = np.where(is_first[:, None], whole, whole - np.roll(whole, 1, axis=0)).ravel()
    rest = np.where(steps < 0, ~(steps << 1), steps << 1).astype(np.int32)[:, None] >> np.arange(
        0, 30, 5, dtype=np.int32
    )
    is_written = (rest > 0) | (np.arange(6) == 0)
    text = ((rest & 31) + 32 * (rest > 31) + 63)[is_written].astype(np.uint8).tobytes().decode()
    bounds = np.append(0, np.cumsum(is_written.reshape(-1, 12).sum(axis=1)))[
        np.append(is_first, True)
    ].tolist()
    return [text[start:end] for start, end in pairwise(bounds)]
