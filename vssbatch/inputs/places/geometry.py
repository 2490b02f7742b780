"""GeoJSON's features; and districts and sites, which for sites may also be tables."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
import shapely
from shapely.geometry import shape

from vssbatch.errors import InputError
from vssbatch.inputs.files import text
from vssbatch.inputs.files.archives import Member, members
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import open_tables
from vssbatch.inputs.stations.station_list import ID_PATTERNS
from vssbatch.inputs.stations.strays import with_strays_checked

NEAR_DEGREES = 0.001
"""About 100 m: boundaries follow streets, so a site just outside a district still belongs to it."""
_SITES = Layout(
    "sites",
    {
        "site_id": ["site id?", *ID_PATTERNS],
        "name": ["name station? site?"],
        "lat": ["lat station? site?"],
        "lon": ["lon station? site?"],
    },
    ["site_id", "lat", "lon"],
    first_of_equals=["site_id"],
)
Features = list[tuple[Any, dict[str, Any]]]


def read_districts(files: Sequence[str]) -> Read:
    """district, and its shape as WKB. Features with the same name are one district."""
    features, counts = _features(files, "Polygon")
    names = _property(features, ("district", "name", "ward", "id"), distinct=False)
    return Read(
        pl.DataFrame({"district": names or _numbers(features), "shape": [each.wkb for each, _ in features]}),
        counts,
    )


def read_sites(files: Sequence[str]) -> Read:
    """site_id, name, lat and lon."""
    sites = _read_site_points(files) if any(map(_is_geojson, files)) else _read_site_table(files)
    return with_strays_checked(sites, f"places of {named(files)}", "site_id")


def _read_site_points(files: Sequence[str]) -> Read:
    features, counts = _features(files, "Point")
    ids = _property(features, ("site_id", "station_id", "id", "stop_id", "objectid"), distinct=True)
    lon_lat = shapely.get_coordinates([each for each, _ in features])
    names = pl.Series([_as_text(about.get("name")) for _, about in features], dtype=pl.String)
    frame = pl.DataFrame(
        {"site_id": ids or _numbers(features), "name": names, "lat": lon_lat[:, 1], "lon": lon_lat[:, 0]}
    )
    return Read(
        frame,
        counts,
        () if ids else (f"{named(files)}: the points have no distinct ids, so they are numbered.",),
    )


def districts_of(places: pl.DataFrame, districts: pl.DataFrame) -> pl.DataFrame:
    """With each place's `district`: the first that holds it, or else the nearest within `NEAR_DEGREES`, or null."""
    points = shapely.points(places.select("lon", "lat").to_numpy())
    tree = shapely.STRtree(shapely.from_wkb(districts["shape"].to_list()))
    point, district = tree.query_nearest(points, max_distance=NEAR_DEGREES)
    first = np.full(len(points), districts.height)
    np.minimum.at(first, point, district)
    return places.with_columns(district=districts["district"].extend_constant(None, 1).gather(first))


def _read_site_table(files: Sequence[str]) -> Read:
    notes: list[str] = []
    with open_tables(files, _SITES, notes) as tables:
        rows = pl.concat(s.frame(s.ids("site_id"), s.text("name"), *s.position()) for s in map(Sheet, tables))
    frame = without_repeats(rows, ["site_id"], ["lat", "lon"], "the same site")
    counts = tally(frame.height, repeated=rows.height - frame.height)
    return Read(frame.select("site_id", "name", "lat", "lon"), counts, tuple(notes))


def _is_geojson(location: str) -> bool:
    for member in members(location):
        with text.open_text(member, text.detect_encoding(member)[0]) as stream:
            start = stream.read(1 << 16).lstrip()
        return start.startswith("{") and '"Feature' in start
    return False


def _features(files: Sequence[str], kind: str) -> tuple[Features, dict[str, int]]:
    read = [features_in(member, kind) for location in files for member in members(location)]
    found, others = [each for own, _ in read for each in own], sum(count for _, count in read)
    if not found:
        raise InputError(
            f"{named(files)}: none of its {others:,} features is a {kind}. Check that this is the right layer."
        )
    return found, tally(len(found), other_geometry=others)


def features_in(member: Member, kind: str) -> tuple[Features, int]:
    """Those that hold this kind, with their properties in lower case, and how many others there are.

    Each point of several is a feature.
    """
    found: Features = []
    others = 0
    listed = _listed(member.name, text.read_whole(member, text.detect_encoding(member)[0]))
    for number, feature in enumerate(listed, 1):
        try:
            geometry = feature.get("geometry") and shape(feature["geometry"])
            about = {"id": feature.get("id")} | {
                k.lower(): v for k, v in (feature.get("properties") or {}).items()
            }
        except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(f"{member.name}, feature {number}: not valid GeoJSON ({error}).") from None
        if not (parts := _parts(geometry, kind)):
            others += 1
            continue
        if not (np.abs(shapely.get_coordinates(parts)) <= (180, 90)).all():
            raise InputError(
                f"{member.name}, feature {number}: the coordinates are not longitude and latitude. "
                "Export the layer in WGS 84 (EPSG:4326)."
            )
        if len(parts) > 1 and kind != "Point":
            parts = [getattr(shapely, f"Multi{kind}")(parts)]
        found += [(part, about) for part in parts]
    return found, others


def _parts(geometry: Any, kind: str) -> list[Any]:
    """Also from within a GeometryCollection, which is what clipping a layer often leaves."""
    if not geometry:
        return []
    if geometry.geom_type == kind:
        return [geometry]
    return [part for each in getattr(geometry, "geoms", ()) for part in _parts(each, kind)]


def _listed(name: str, content: str) -> list[Any]:
    try:
        data = json.loads(content)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not GeoJSON: {error}. Export the layer as GeoJSON.") from None
    listed = isinstance(data, dict) and ([data] if data.get("type") == "Feature" else data.get("features"))
    if not isinstance(listed, list):
        raise InputError(f"{name} is not a GeoJSON FeatureCollection: it has no list of features.")
    return listed


def _property(features: Features, keys: Sequence[str], distinct: bool) -> list[str | None] | None:
    """The values of the first key that every feature has."""
    for key in keys:
        values = [_as_text(about.get(key)) for _, about in features]
        if all(values) and (not distinct or len(set(values)) == len(values)):
            return values
    return None


def _as_text(value: Any) -> str | None:
    return None if value is None else str(value).strip()


def _numbers(features: Features) -> list[str]:
    return [str(number) for number in range(1, len(features) + 1)]
