"""The multimodal network, in which every walk and every ride is one arc.

The places are the stops and then the sites. Each has an entry node, where riders wait for a line or take a bike, and an
exit node, where they alight or have docked. After those come the nodes on board: one for each departure of each line.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints, require


@dataclass(frozen=True, eq=False)
class Lines:
    """The lines' calls, in order. `run_s` is to the next call, and NaN at a line's last. `per_s` is its frequency."""

    stop: Ints
    per_s: Floats
    run_s: Floats
    dwell_s: Floats
    can_alight: Bools


@dataclass(frozen=True)
class Riders:
    walk_kmh: float = 4.5
    ride_kmh: float = 12.0
    docking_s: float = 60.0
    longest_ride_s: float = 1800.0
    longest_transfer_s: float = 900.0
    wait_factor: float = 0.5


class Network(NamedTuple):
    """The arcs into node n are `first[n]` up to `first[n + 1]`. Boarding takes no time, and is not among them."""

    stops: int
    first: Ints
    tail: Ints
    time_s: Floats
    boards_at: Ints
    """For each node, the stop from which it is boarded, or -1."""
    per_s: Floats
    """For each node, one over the mean wait for it alone."""
    walk_s: Floats
    """[place, zone]"""


class Journeys(NamedTuple):
    """The pairs of zones, sorted by destination."""

    origin: Ints
    destination: Ints
    trips: Floats
    walk_s: Floats


def build_network(
    rows: Iterable[tuple[int, Floats]],
    stops: int,
    sites: int,
    lines: Lines,
    riders: Riders,
    ride_m: Floats | None = None,
) -> tuple[Network, Floats]:
    """And the seconds on foot between zones. `rows` are the metres between the stops, the sites and then the zones.

    `ride_m` is [from, to] between the sites, if riders go another way than walkers.
    No arc leads from a ride to another, so that splitting one can never count as two.
    """
    places, walks, arcs = stops + sites, [], [_line_arcs(lines, stops + sites)]
    for head, metres in rows:
        walk_s = metres * 3.6 / riders.walk_kmh
        walks.append(walk_s[places:].copy())
        if head < places:
            near = np.flatnonzero(walk_s[: places if head < stops else stops] <= riders.longest_transfer_s)
            arcs.append((places + near, np.full(len(near), head), walk_s[near]))
        if stops <= head < places:
            ride_s = (
                (metres[stops:places] if ride_m is None else ride_m[:, head - stops]) * 3.6 / riders.ride_kmh
            )
            near = np.flatnonzero((ride_s <= riders.longest_ride_s) & (np.arange(sites) != head - stops))
            arcs.append(
                (stops + near, np.full(len(near), places + head), ride_s[near] + 2 * riders.docking_s)
            )
    tail, heads, time_s = map(np.concatenate, zip(*arcs, strict=True))
    require(np.all(time_s >= 0), "no arc can go back in time")
    order, is_boarded = np.argsort(heads, kind="stable"), (lines.per_s > 0) & ~np.isnan(lines.run_s)
    network = Network(
        stops,
        np.searchsorted(heads[order], np.arange(2 * places + len(lines.stop) + 1)),
        tail[order].astype(np.int32),
        time_s[order],
        np.append(np.full(2 * places, -1), np.where(is_boarded, lines.stop, -1)),
        np.append(np.zeros(2 * places), lines.per_s / riders.wait_factor),
        np.array(walks[:places]),
    )
    return network, np.array(walks[places:])


def _line_arcs(lines: Lines, places: int) -> tuple[Ints, Ints, Floats]:
    """From each departure: alight at the next stop, or stay on board."""
    call = np.flatnonzero(~np.isnan(lines.run_s))
    off, on = call[lines.can_alight[call + 1]], call[~np.isnan(lines.run_s[call + 1])]
    return (
        2 * places + np.append(off, on),
        np.append(places + lines.stop[off + 1], 2 * places + on + 1),
        np.append(lines.run_s[off], lines.run_s[on] + lines.dwell_s[on + 1]),
    )
