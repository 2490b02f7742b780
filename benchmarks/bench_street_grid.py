"""All three matrices of 2,200 stations on a synthetic grid of 500,000 junctions, from its .osm.pbf file."""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import osmium
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from benchmarks.harness import Figure, measure
from vssbatch.earth import DEGREE_M
from vssbatch.models.arrays import Floats
from vssbatch.models.streets.costs import unpacked
from vssbatch.models.streets.street_map import MODES
from vssbatch.steps.city.street_maps import parts_at, read_street_files, street_lines
from vssbatch.steps.city.street_routes import routed, router_of
from vssbatch.steps.kit.input_files import Files
from vssbatch.steps.kit.products import Streets

SIDE, STATIONS, MOVED, SAMPLE, BLOCK_M, BLOCKS_A_WAY = 708, 2200, 3, 2, 80, 4


def degrees(blocks: Floats) -> Floats:
    """[(lat, lon), point]. The grid is turned as Manhattan's is."""
    turned = (blocks[0] + 1j * blocks[1]) * np.exp(-1j * np.radians(29)) * BLOCK_M / DEGREE_M
    return np.array([40 + turned.imag, -74 + turned.real / np.cos(np.radians(40))])


def write_grid(file: Path, side: int) -> None:
    """Crooked blocks. Each tenth street is a main road with signals, a third of the others are one-way, and at a
    quarter of the signals a turn is forbidden."""
    random = np.random.default_rng(0)
    lat, lon = degrees(np.indices((side, side)).reshape(2, -1) + random.uniform(-0.2, 0.2, (2, side**2)))
    ids = 1 + np.arange(side**2).reshape(side, side)
    signals = set(ids[::10, ::10].ravel().tolist())
    rows = [
        f"n{k} T{'highway=traffic_signals' * (k in signals)} x{x:.7f} y{y:.7f}"
        for k, (y, x) in enumerate(zip(lat, lon, strict=True), 1)
    ]
    ending: dict[int, list[int]] = {}
    for number, street in (each for grid in (ids, ids.T) for each in enumerate(grid.tolist())):
        tags = "highway=primary" if number % 10 == 0 else "highway=residential"
        tags += ("", "", "", "", ",oneway=yes", ",oneway=-1")[random.integers(6) * (number % 10 > 0)]
        for start in range(0, side - 1, BLOCKS_A_WAY):
            nodes = street[start : start + BLOCKS_A_WAY + 1]
            ending.setdefault(nodes[-1], []).append(len(rows))
            limit = 30 + 10 * random.integers(3)
            rows.append(f"w{len(rows)} T{tags},maxspeed={limit} N" + ",".join(f"n{node}" for node in nodes))
    rows += [
        f"r{node} Ttype=restriction,restriction=no_left_turn Mw{ways[0]}@from,n{node}@via,w{ways[1]}@to"
        for node, ways in sorted(ending.items())
        if len(ways) == 2 and node in signals
    ]
    with osmium.SimpleWriter(file) as writer:
        osmium.apply(osmium.io.FileBuffer("\n".join([*rows, ""]).encode(), "opl"), writer)


def nights(file: Path, side: int) -> dict[str, float]:
    """Seconds of the tasks that a job would run, one after the other."""
    places = degrees(np.random.default_rng(1).uniform(0, side - 1, (2, STATIONS)))
    seconds, began = {}, time.perf_counter()

    def lap(name: str) -> None:
        nonlocal began
        seconds[name], began = time.perf_counter() - began, time.perf_counter()

    found = read_street_files(Files((str(file),), ("",)))[0]
    streets = Streets(None, *places, 1.3, 20, found, store=str(file.parent))
    street_lines(found, places)
    for mode in MODES:
        parts_at(found, mode, places)
    lap("read")
    for mode in MODES:
        routed(streets, mode)
    lap("route")
    for mode in MODES:
        routed(streets, mode)
    lap("same")
    for mode in MODES:
        routed(replace(streets, lat=streets.lat + 1e-4 * (np.arange(STATIONS) < MOVED)), mode)
    lap("moved")
    seconds["scipy"] = seconds["difference"] = 0.0
    for mode in MODES:
        taken_s, difference_m = _by_scipy(streets, mode)
        seconds["scipy"] += taken_s
        seconds["difference"] = max(seconds["difference"], difference_m)
    return seconds


def _by_scipy(streets: Streets, mode: str) -> tuple[float, float]:
    """Its seconds for all stations, from a sample on the same graph of turns, and how far its metres differ."""
    router, sample = router_of(streets, mode), MOVED + np.arange(SAMPLE)
    spots = router.snap(streets.places)
    arcs, states = router.linked(spots.take(sample), spots)[0], len(router.turns.edge)
    graph = sparse.csr_array((arcs.cost, (arcs.tail, arcs.head)), (states + SAMPLE + STATIONS,) * 2)
    began = time.perf_counter()
    costs = dijkstra(graph, indices=states + np.arange(SAMPLE))[:, states + SAMPLE :]
    taken_s = (time.perf_counter() - began) * STATIONS / SAMPLE
    metres = unpacked(costs)[1] + streets.detour * np.add.outer(spots.gap_m[sample], spots.gap_m)
    others = np.setdiff1d(np.arange(MOVED, STATIONS), sample)
    known = replace(streets, lat=streets.lat[MOVED:], lon=streets.lon[MOVED:])
    return taken_s, float(
        np.abs(metres[:, others] - routed(known, mode).metres[:SAMPLE, others - MOVED]).max()
    )


def figures(side: int = SIDE) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for size in (20, side):  # The small one compiles the kernels.
            write_grid(file := Path(folder, f"grid{size}.osm.pbf"), size)
            done = measure([sys.executable, "-m", __name__, file, size])
    seconds = json.loads(done.output)
    yield Figure(f"Reading, checking and drawing {side**2:,} junctions", seconds["read"], "s")
    yield Figure("Three matrices", seconds["route"], "s", "SciPy's Dijkstra, from a sample", seconds["scipy"])
    yield Figure("Largest difference from SciPy's distances", seconds["difference"], "m")
    yield Figure("Peak memory", done.peak_gb, "GB")
    yield Figure("The same stations again", seconds["same"], "s", "the first night", seconds["route"])
    yield Figure(f"With {MOVED} stations moved", seconds["moved"], "s", "the first night", seconds["route"])


if __name__ == "__main__":
    print(json.dumps(nights(Path(sys.argv[1]), int(sys.argv[2]))))
