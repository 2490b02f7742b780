"""Places that lie far from all the others. A list may span several cities, so only the nearest ones count."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from vssbatch.earth import Floats, apart_m, in_space_m
from vssbatch.inputs.files.quality import Read
from vssbatch.inputs.stations.labels import labelled

FAR_M = 50_000.0
"""Twice the farthest that a station lies from its nearest in the real lists that were tried."""
_SPACINGS = 20
"""Among sparse places, far is also this many times the usual distance to the nearest."""
_FEWEST_IN_A_TOWN = 3
_ACROSS_M = 5000.0


def slips(lat: Floats, lon: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """Each common slip, and the positions that would have been meant."""
    yield "the wrong sign of lon", lat, -lon
    yield "the wrong sign of lat", -lat, lon
    yield "the wrong signs of lat and lon", -lat, -lon
    if (np.abs(lon) <= 90).all():
        yield "lat and lon swapped", lon, lat


def with_strays_checked(
    places: Read, noun: str, id_column: str, home: tuple[float, float] | None = None
) -> Read:
    """Put right the places that a slip took far from the rest, and note others that lie alone.

    `home` is a point in the same part of the world, which tells if the slip is that of most places.
    """
    frame, notes = places.frame, list(places.notes)
    given = frame.select(pl.col("lat", "lon").cast(pl.Float64)).to_numpy()
    rows = np.flatnonzero(np.isfinite(given).all(axis=1))
    if not len(rows):
        return places
    points, (groups, far_m) = given[rows], _groups(given[rows])
    main, *others = groups
    mended: dict[str, list[int]] = {}
    if home and (found := _slip_from_home(points[main], home)):
        points[main] = found[1]
        mended[found[0]] = list(rows[main])
    rest, alone = KDTree(in_space_m(*points[main].T)), []
    for group in others:
        if found := _slip_from_rest(points[group], rest, far_m):
            points[group] = found[1]
            mended.setdefault(found[0], []).extend(rows[group])
        elif len(np.unique(points[group], axis=0)) < min(_FEWEST_IN_A_TOWN, len(main)):
            alone.append(group)
    for slip, chosen in mended.items():
        notes.append(
            f"These {noun} had {slip}, and were put right: {labelled(frame, sorted(chosen), id_column)}."
        )
    # A few that were right all along are not alone once the others have joined them.
    if alone := [group for group in alone if rest.query(in_space_m(*points[group].T))[0].min() > far_m]:
        notes.append(
            f"These {noun} lie over {far_m / 1000:,.0f} km from the rest: "
            f"{labelled(frame, np.sort(rows[np.concatenate(alone)]), id_column)}. "
            "Check their lat and lon, since travel times to them may be far too long."
        )
    if len(across := main[_across_the_line(points[main])]):
        notes.append(
            f"These {noun} lie over {_ACROSS_M / 1000:g} km from any other, but would lie among them with the "
            f"other sign of lat or lon: {labelled(frame, rows[across], id_column)}. Check their positions."
        )
    if mended:
        given = given.copy()
        given[rows] = points
        frame = frame.with_columns(
            pl.Series(name, given[:, axis], nan_to_null=True) for axis, name in enumerate(("lat", "lon"))
        )
    return Read(frame, places.counts, tuple(notes))


def _groups(points: Floats) -> tuple[list[NDArray[np.intp]], float]:
    """The sets of points that lie far from each other, the largest first, and how far that is."""
    space = in_space_m(*points.T)
    distinct = np.unique(space, axis=0)
    # The lower quartile, since among few points the strays would set the median.
    spacing_m = np.quantile(_to_nearest_m(distinct), 0.25) if len(distinct) > 2 else 0.0
    far_m = max(FAR_M, _SPACINGS * float(spacing_m))
    # One point stands for its whole cell, or else a dense city would have millions of pairs.
    _, first, cell = np.unique(space // (far_m / 20), axis=0, return_index=True, return_inverse=True)
    pairs = KDTree(space[first]).query_pairs(far_m, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(first), len(first)))
    count, group = connected_components(links, directed=False)
    groups = [np.flatnonzero(group[cell] == each) for each in range(count)]
    return sorted(groups, key=lambda each: (-len(each), each[0])), far_m


def _to_nearest_m(space: Floats) -> Floats:
    return np.asarray(KDTree(space).query(space, 2)[0])[:, 1]


def _slip_from_home(points: Floats, home: tuple[float, float]) -> tuple[str, Floats] | None:
    """A time zone is wide, so only a slip to another continent shows."""
    if apart_m(points[:, 0], points[:, 1], *home).min() > 3e6:
        for slip, lat, lon in slips(*points.T):
            if apart_m(lat, lon, *home).max() < 2e6:
                return slip, np.c_[lat, lon]
    return None


def _slip_from_rest(points: Floats, rest: KDTree, far_m: float) -> tuple[str, Floats] | None:
    def gap_m(lat: Floats, lon: Floats) -> float:
        return float(np.median(rest.query(in_space_m(lat, lon))[0]))

    slip, lat, lon = min(slips(*points.T), key=lambda each: gap_m(*each[1:]))
    # Near the meridian or the equator, a real town may be close to the mirror image of another.
    fits = gap_m(lat, lon) < min(far_m, gap_m(*points.T) / 50)
    return (slip, np.c_[lat, lon]) if fits else None


def _across_the_line(points: Floats) -> NDArray[np.bool_]:
    """In London a lost minus moves a station by a few kilometres, which proves nothing but is worth a look."""
    space = in_space_m(*points.T)
    tree, gap_m = KDTree(space), _to_nearest_m(space)
    mirrored = (in_space_m(*(points * sign).T) for sign in ((1, -1), (-1, 1)))
    found = np.zeros(len(points), bool)
    for image in mirrored:
        metres, nearest = tree.query(image)
        found |= (metres < gap_m / 10) & (nearest != np.arange(len(points)))
    return found & (gap_m > _ACROSS_M)
