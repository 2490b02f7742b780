"""What coordinates reveal: the nearest station, ids that have moved, swapped axes and wrong signs."""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.spatial import KDTree

from vssbatch.earth import DEGREE_M, apart_m
from vssbatch.inputs.files.quality import Read, examples
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.stations.strays import slips, with_strays_checked

SNAPPED = "\0"
"""Starts the made-up id of a trip's end that was put at the station whose row follows."""
SNAP_M, MOVED_M = 150.0, 1500.0
"""Operators round dockless positions to about a kilometre, which must not pass for a move."""
Floats = NDArray[np.float64]


def positions(rows: pl.DataFrame) -> Floats:
    """A row of latitudes and a row of longitudes."""
    return rows.select(pl.col("lat", "lon").cast(pl.Float64)).to_numpy().T


@dataclass(frozen=True, eq=False)
class Snap:
    """The stations' positions. With no `radius_m`, only a file without any station ids is snapped."""

    lat: Floats
    lon: Floats
    radius_m: float | None

    def applied(self, batch: pl.DataFrame) -> pl.DataFrame:
        sides, placed = ("start", "end"), np.flatnonzero(np.isfinite(self.lat + self.lon))
        is_dockless = all(batch[f"{side}_station_id"].null_count() == batch.height for side in sides)
        if not len(placed) or not (self.radius_m or (is_dockless and self.radius_m is None)):
            return batch
        scale = DEGREE_M * np.array([1, np.cos(np.radians(np.median(self.lat[placed])))])
        tree = KDTree(np.c_[self.lat, self.lon][placed] * scale)
        for side in sides:
            ids, points = batch[f"{side}_station_id"], batch.select(f"{side}_lat", f"{side}_lon").to_numpy()
            rows = np.flatnonzero(ids.is_null().to_numpy() & np.isfinite(points).all(axis=1))
            metres, nearest = tree.query(points[rows] * scale, distance_upper_bound=self.radius_m or SNAP_M)
            found = np.isfinite(metres)
            batch = batch.with_columns(
                ids.scatter(rows[found], SNAPPED + pl.Series(placed[nearest[found]]).cast(pl.String))
            )
        return batch


def moved_note(seen: pl.DataFrame, station_of: dict[str, int], snap: Snap) -> list[str]:
    """`seen` is a sample of trips' start_station_id, start_lat and start_lon."""
    rows = seen.with_columns(
        station=pl.col("start_station_id").replace_strict(station_of, default=None, return_dtype=pl.Int64)
    )
    rows = rows.drop_nulls().filter(
        pl.col("start_lat") != 0, pl.all_horizontal(pl.col("start_lat", "start_lon").abs() <= 180)
    )
    station = rows["station"].to_numpy()
    far = (
        apart_m(
            rows["start_lat"].to_numpy(), rows["start_lon"].to_numpy(), snap.lat[station], snap.lon[station]
        )
        > MOVED_M
    )
    ids = (
        rows.with_columns(far=far)
        .group_by("start_station_id")
        .agg(pl.mean("far"))
        .filter(pl.col("far") > 0.1)["start_station_id"]
        .sort()
    )
    note = (
        f"By their own coordinates, trips of {ids.len():,} ids start over {MOVED_M / 1000:g} km from the "
        f"listed station: {examples(ids)}. "
        "If those ids were reused at a new place, choose dates and a station list from the same side of the move."
    )
    return [note] * bool(ids.len())


def checked_positions(stations: Read, timezone: str) -> Read:
    """With swapped axes and wrong signs put right, and a note on stations that lie far from all others."""
    home = _zones().get(timezone)
    return with_strays_checked(_unswapped(stations, timezone), "stations", "station_id", home and home[1:])


def _unswapped(stations: Read, timezone: str) -> Read:
    """With lat and lon exchanged where only that puts a station near the zone's own city, or near the others."""
    lat, lon = positions(stations.frame)
    if not np.isfinite(lat + lon).any():
        return stations
    middle, home = [float(np.nanmedian(each)) for each in (lat, lon)], _zones().get(timezone)
    if home:
        as_given, swapped = (apart_m(np.array(a), np.array(b), *home[1:]) for a, b in (middle, middle[::-1]))
        best = min(float(apart_m(a, b, *home[1:])) for _, a, b in slips(*map(np.array, middle)))
        middle = middle[::-1] if as_given > 1e6 and swapped < 0.4 * as_given and swapped <= best else middle
    is_swapped = (apart_m(lat, lon, *middle) > 2e5) & (apart_m(lon, lat, *middle) < 1e5)
    if not is_swapped.any():
        return stations
    frame = stations.frame.with_columns(
        lat=np.where(is_swapped, lon, lat), lon=np.where(is_swapped, lat, lon)
    ).fill_nan(None)
    ids = labelled(frame, np.flatnonzero(is_swapped))
    note = f"{is_swapped.sum():,} stations had lat and lon swapped, and were put right: {ids}."
    return Read(frame, stations.counts, (*stations.notes, note))


@cache
def _zones() -> dict[str, tuple[str, float, float]]:
    listing = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^(\w\w)\t([-+]\d\d)(\d\d)\d*([-+]\d{3})(\d\d)\d*\t(\S+)", listing)
    return {
        zone: (
            country,
            float(north) + float(north[0] + minutes) / 60,
            float(east) + float(east[0] + more) / 60,
        )
        for country, north, minutes, east, more, zone in rows
    }
