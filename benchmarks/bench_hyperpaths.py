"""One design on Washington's streets, against AequilibraE's hyperpath assignment on the full graph."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd  # AequilibraE takes nothing else.
import polars as pl
from aequilibrae.paths import HyperpathGenerating
from scipy import sparse
from scipy.spatial import KDTree

from benchmarks.harness import Figure, best_seconds
from benchmarks.jobs import with_real_data
from vssbatch.earth import in_space_m
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.models.arrays import Bools
from vssbatch.models.design.network import Riders
from vssbatch.models.streets.router import Router
from vssbatch.steps.design.places import Places, build_study


def at_junctions(places: Places) -> tuple[Places, sparse.coo_array]:
    """The places moved to their nearest junctions, so that neither side estimates a way off the map.

    With the metres between neighbouring nodes, of which the places are the first.
    """
    assert places.streets is not None
    router = Router(places.streets, "walk")
    segments, count = router.segments, places.positions().shape[1]
    ends, vertices = count + segments.junctions[router.part >= 0], segments.vertices[router.part >= 0].ravel()
    points = np.array([places.streets.lat[vertices], places.streets.lon[vertices]])
    nearest = KDTree(in_space_m(*points)).query(in_space_m(*places.positions()))[1]
    moved, first = {}, 0
    for name in ("stops", "sites", "zones"):
        rows = getattr(places, name)
        lat, lon = points[:, nearest[first : first + rows.height]]
        moved[name], first = rows.with_columns(lat=pl.Series(lat), lon=pl.Series(lon)), first + rows.height
    ends = np.vstack([ends, np.c_[np.arange(count), ends.ravel()[nearest]]])
    metres = np.append(segments.metres[router.part >= 0].round(1), np.zeros(count))
    arcs = tuple(np.vstack([ends, ends[:, ::-1]]).T)
    return replace(places, **moved), sparse.coo_array((np.tile(metres, 2), arcs))


def full_graph(places: Places, streets: sparse.coo_array, riders: Riders, built: Bools) -> pd.DataFrame:
    """The streets once on foot and once by bike, then a node for each departure and each arrival."""
    lines = places.lines
    size, site = streets.shape[0], places.stops.height + np.flatnonzero(built)
    call = np.flatnonzero(~np.isnan(lines.run_s))
    leaves, arrives = 2 * size + np.arange(2 * len(lines.stop)).reshape(2, -1)
    board, off = call[lines.per_s[call] > 0], call[lines.can_alight[call + 1]] + 1
    kinds = [
        (streets.row, streets.col, streets.data * 3.6 / riders.walk_kmh, np.inf),
        (size + streets.row, size + streets.col, streets.data * 3.6 / riders.ride_kmh, np.inf),
        (site, size + site, riders.docking_s, np.inf),
        (size + site, site, riders.docking_s, np.inf),
        (lines.stop[board], leaves[board], 0.0, lines.per_s[board] / riders.wait_factor),
        (leaves[call], arrives[call + 1], lines.run_s[call], np.inf),
        (arrives[call + 1], leaves[call + 1], lines.dwell_s[call + 1], np.inf),
        (arrives[off], lines.stop[off], 0.0, np.inf),
    ]
    columns = map(np.concatenate, zip(*(np.broadcast_arrays(*kind) for kind in kinds), strict=True))
    return pd.DataFrame(dict(zip(("tail", "head", "trav_time", "freq"), columns, strict=True)))


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        step = check(load_spec(with_real_data("washington-design", folder)))[0].steps[0]
    # The full graph can limit neither rides nor transfers.
    places, streets = at_junctions(step.places)
    riders = replace(step.settings.riders(), longest_ride_s=1e9, longest_transfer_s=1e9)
    study = build_study(places, riders, step.settings.detour, "rides")
    built = step.rules.best_for(np.random.default_rng(1).random(study.sites))
    edges, first = full_graph(places, streets, riders, built), places.stops.height + study.sites
    zones, nodes = first + np.arange(places.zones.height), np.arange(edges["tail"].max() + 2)
    theirs = HyperpathGenerating(edges, o_vert_ids=zones, d_vert_ids=zones, nodes_to_indices=nodes)
    origin, destination = ((first + end).astype(np.uint32) for end in study.journeys[:2])
    their_s = np.empty(len(origin))
    for each in np.unique(destination):
        theirs.run(int(origin[destination == each][0]), int(each), 1.0)
        their_s[destination == each] = theirs.u_i_vec[origin[destination == each]]
    yield Figure(
        f"Largest difference over {len(origin):,} pairs",
        np.abs(study.assign(built).time_s - their_s).max(),
        "s",
    )
    ours = best_seconds(lambda: study.assign(built))
    full = best_seconds(lambda: theirs.assign(origin, destination, study.journeys.trips, threads=1))
    name = f"One design, {len(np.unique(destination))} destinations"
    yield Figure(name, ours, "s", f"AequilibraE on {len(edges):,} arcs", full)
