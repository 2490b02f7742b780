"""A map of streets, from OpenStreetMap extracts or from GeoJSON lines."""

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import shapely

from vssbatch.errors import InputError
from vssbatch.inputs.files.archives import Member, first_bytes, members
from vssbatch.inputs.files.quality import named
from vssbatch.inputs.places.geometry import features_in
from vssbatch.inputs.places.osm import Extracts, osm_format
from vssbatch.inputs.places.street_lines import Lines

_FIRST_POSITION_ID = -(2**62)
"""GeoJSON's vertices have no ids. They are named after their positions, far from any id of OpenStreetMap."""


def read_streets(files: Sequence[str]) -> Lines:
    lines = Lines()
    extracts = Extracts(lines)
    for member in (member for location in files for member in members(location)):
        if file_format := osm_format(member):
            extracts.read(member, file_format)
        elif b"{" in first_bytes(member.path, 256):
            _add_geojson(lines, member)
        else:
            raise InputError(
                f"{member.name} is not GeoJSON, nor an OpenStreetMap extract (.osm.pbf or .osm). "
                "Download an extract, or export the layer as GeoJSON."
            )
    extracts.finish()
    if not lines.ways:
        found = ", ".join(f"{count:,} {reason}" for reason, count in lines.counts.items())
        raise InputError(
            f"{named(files)} holds no usable street ({found or 'no way has a highway tag'}). It needs "
            "LineStrings, or ways with their nodes. Check that this is the right layer or extract."
        )
    return lines


def holds_streets(location: str) -> bool:
    """Whether it begins as an extract does, or as GeoJSON lines that are streets by their name or their tags."""
    with closing(members(location)) as unpacked:
        if (member := next(unpacked, None)) is None:
            return False
        start, name = (
            first_bytes(member.path, 1 << 16),
            member.name.replace("\\", "/").rpartition("/")[2].lower(),
        )
        is_named = any(word in name for word in ("street", "road", "centerline", "centreline"))
        return bool(osm_format(member)) or (b'LineString"' in start and (is_named or b'"highway"' in start))


def _add_geojson(lines: Lines, member: Member) -> None:
    """Lines meet where they share a vertex, to six decimals."""
    features, others = features_in(member, "LineString")
    if others:
        lines.counts["other_geometry"] += others
    for geometry, about in features:
        rules = lines.rules(_tags(about), True)
        lines.counts[rules if isinstance(rules, str) else "kept"] += 1
        if not isinstance(rules, str):
            for part in getattr(geometry, "geoms", [geometry]):
                points = shapely.get_coordinates(part)
                east, north = np.round((points + np.array([180, 90])) * 1e6).astype(np.int64).T
                lines.add(
                    rules,
                    (_FIRST_POSITION_ID + (east << 28) + north).tolist(),
                    points.astype("<f8").tobytes(),
                )


def _tags(about: dict[str, Any]) -> dict[str, str]:
    """A layer gives every line every column, so it has its own ways to say "no bridge"."""
    tags = {key: tag for key, value in about.items() if (tag := _tag(value)) not in ("", "none", "nan")}
    for key in ("bridge", "tunnel"):
        if tags.get(key) in ("false", "f", "n", "0"):
            del tags[key]
    if "fclass" in tags:  # Geofabrik's layer of roads
        tags.setdefault("highway", tags["fclass"].partition("_grade")[0])
        tags["oneway"] = {"f": "yes", "t": "-1", "b": "no"}.get(way := tags.get("oneway", ""), way)
    return tags


def _tag(value: Any) -> str:
    """Exports write true for "yes" and 1.0 for "1", and list the values of ways that they have merged."""
    if isinstance(value, list):
        return _tag(value[0]) if value else ""
    return f"{value:g}" if isinstance(value, float) else str(value).strip().lower()
