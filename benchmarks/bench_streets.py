"""Driving in Midtown Manhattan, against Valhalla's matrix from the same extract."""

import gzip
import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.harness import Figure, real_data
from vssbatch.earth import distances_m
from vssbatch.inputs.places.streets import read_streets
from vssbatch.models.arrays import Floats
from vssbatch.models.repositioning import Repositioning, Truck, check_plan, plan_routes
from vssbatch.models.solving import Stop
from vssbatch.models.streets.router import Router
from vssbatch.models.streets.street_map import StreetMap
from vssbatch.models.travel import DETOUR, DRIVE_KMH, street_seconds

SHIFT_S, SEEDS, TRUCKS = 7200, 8, 2
STRAIGHT = "straight lines"


def figures() -> Iterator[Figure]:
    folder = real_data("streets/manhattan")
    stations = pl.read_csv(folder / "stations.csv")
    places = stations.select("lat", "lon").to_numpy().T
    cells = json.loads(gzip.decompress((folder / "valhalla_matrix.json.gz").read_bytes()))[
        "sources_to_targets"
    ]
    their_s, their_km = (
        np.array([[c[key] for c in row] for row in cells], float) for key in ("time", "distance")
    )
    streets = StreetMap(**read_streets([str(folder / "manhattan.osm.pbf")]).arrays())
    our_s, our_m = Router(streets, "drive").between(places, places)
    straight_m = distances_m(*places)
    straight_s, pairs = street_seconds(straight_m, DRIVE_KMH, DETOUR), their_s > 0
    yield Figure(f"Pairs with a route, of {pairs.sum():,}", np.isfinite(our_s[pairs]).sum(), "")
    is_odd = np.arange(len(pairs)) % 2 == 1  # The waits on main roads were chosen on the even stations.
    for name, own in {"Held-out half": pairs & np.outer(is_odd, is_odd), "All stations": pairs}.items():
        ours, plain = (np.corrcoef(each[own], their_km[own])[0, 1] for each in (our_m, straight_m))
        yield Figure(f"{name}: correlation of distances", ours, "", STRAIGHT, plain)
        ratios = [each[own] / their_s[own] for each in (our_s, straight_s)]
        scales = [np.median(each) for each in ratios]
        yield Figure("  median time over Valhalla's, the common scale", scales[0], "", STRAIGHT, scales[1])
        ours, plain = (100 * np.mean(np.abs(each / np.median(each) - 1) <= 0.2) for each in ratios)
        yield Figure("  times within 20% after that scale", ours, "%", STRAIGHT, plain)
    ours, theirs = (
        np.median(3.6 * our_m[pairs] / our_s[pairs]),
        np.median(3600 * their_km[pairs] / their_s[pairs]),
    )
    yield Figure("Median speed", ours, "km/h", "Valhalla", theirs)
    via = (their_s[:, :, None] + their_s).argmin(axis=1)
    start, end = np.indices(via.shape)
    is_roundabout = their_km - their_km[start, via] - their_km[via, end] > 0.3
    is_roundabout &= their_s[start, via] + their_s[via, end] < their_s
    yield Figure(
        "Valhalla's routes that are slower and 300 m longer than via a third station", is_roundabout.sum(), ""
    )
    rest = pairs & ~is_roundabout
    yield Figure(
        "  correlation of distances without them", np.corrcoef(our_m[rest], their_km[rest])[0, 1], ""
    )
    for stop_s in (0, 120):
        nights = [_night(stations["capacity"].to_numpy(), their_s, stop_s, seed) for seed in range(SEEDS)]
        for name, (one, other) in {"as they are": (1, 1), "after the scale": scales}.items():
            ours, plain = (_overruns(nights, each) for each in (our_s / one, straight_s / other))
            for measure, value, baseline in zip(ours, ours.values(), plain.values(), strict=True):
                yield Figure(f"{stop_s} s a stop, times {name}: {measure}", value, "", STRAIGHT, baseline)


def _night(docks: np.ndarray, drive_s: Floats, stop_s: float, seed: int) -> Repositioning:
    """Synthetic: any level of bikes, and a penalty that grows with the square of the distance from half full."""
    random = np.random.default_rng(seed)
    penalty = (np.arange(docks.max() + 1) - docks[:, None] / 2) ** 2 / docks[:, None].clip(1)
    trucks = (Truck(25, int(random.integers(len(docks)))),) * TRUCKS
    return Repositioning(
        random.integers(docks + 1), docks, penalty, drive_s, trucks, SHIFT_S, 30, 30, 1 / 900, stop_s
    )


def _overruns(nights: list[Repositioning], planned_s: Floats) -> dict[str, float]:
    """Routes are planned on `planned_s`, and then driven at the nights' own times."""
    planned, driven = [], []
    for seed, night in enumerate(nights):
        believed = replace(night, drive_s=planned_s)
        plan = plan_routes(believed, Stop(600, 5000), seed).solution
        planned += list(check_plan(believed, plan).finish_s)
        driven += list(check_plan(replace(night, shift_s=10 * SHIFT_S), plan).finish_s)
    late_min = (np.array(driven) - SHIFT_S) / 60
    return {
        "least share of the shift that is planned": min(planned) / SHIFT_S,
        f"routes of {len(driven)} that overrun": (late_min > 0).sum(),
        "mean minutes beyond the shift": late_min.mean(),
        "most minutes beyond the shift": late_min.max(),
    }
