"""Random synthetic towns, and the riders' LP on each, written from the coordinates without the product's network."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.optimize import linprog

from vssbatch.earth import distances_m
from vssbatch.models.design.assignment import Study
from vssbatch.models.design.network import Journeys, Lines, Riders, build_network
from vssbatch.models.design.rules import Rules

RIDERS = Riders(longest_ride_s=1100, longest_transfer_s=700)


def as_lines(lines):
    """From each line's stops, headway, run times and dwell."""
    calls = [
        (stop, 1 / headway, run, dwell, True)
        for stops, headway, runs, dwell in lines
        for stop, run in zip(stops, [*runs, np.nan], strict=True)
    ]
    return Lines(*map(np.array, zip(*calls, strict=True)))


@dataclass
class Town:
    seed: int
    stops: int = 5
    sites: int = 6
    zones: int = 4
    pairs: int = 6

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.lat, self.lon = rng.uniform(0, 0.04, (2, self.stops + self.sites + self.zones))
        for degrees in (self.lat, self.lon):  # Two sites are near zones, or few would ride.
            degrees[self.stops : self.stops + 2] = degrees[-2:] + rng.normal(0, 0.002, 2)
        self.metres = distances_m(self.lat, self.lon)
        self.lines = []
        for _ in range(5):
            stops = rng.permutation(self.stops)[: rng.integers(2, 5)]
            self.lines.append(
                (stops, rng.uniform(300, 1200), self.metres[stops[:-1], stops[1:]] / rng.uniform(7, 12), 20.0)
            )
        pairs = rng.permutation(list(permutations(range(self.zones), 2)))[: self.pairs]
        self.destination, self.origin = pairs[np.argsort(pairs[:, 0])].T.copy()
        self.trips = rng.uniform(0.3, 1.2, self.pairs)

    def study(self, objective="rides"):
        network, walk_s = build_network(
            enumerate(self.metres), self.stops, self.sites, as_lines(self.lines), RIDERS
        )
        return Study(
            network,
            Journeys(self.origin, self.destination, self.trips, walk_s[self.origin, self.destination]),
            objective,
        )

    def rules(self, stations=None, least=0, spacing_m=0.0, stay=()):
        own, number = slice(self.stops, self.stops + self.sites), np.arange(self.sites)
        return Rules(
            self.lat[own], self.lon[own], number % 3 - 1, 2, np.isin(number, stay), stations, least, spacing_m
        )

    def arcs(self):
        """(tail, head, seconds, frequency)"""
        places, first = range(self.stops + self.sites), self.stops + self.sites
        walk_s, ride_s = self.metres * 3.6 / RIDERS.walk_kmh, self.metres * 3.6 / RIDERS.ride_kmh
        for zone in range(self.zones):
            yield from (
                (("from", zone), ("to", z), walk_s[first + zone, first + z], 0) for z in range(self.zones)
            )
            yield from ((("from", zone), ("in", p), walk_s[first + zone, p], 0) for p in places)
            yield from ((("out", p), ("to", zone), walk_s[first + zone, p], 0) for p in places)
        for p in places:
            for q in places:
                if min(p, q) < self.stops and walk_s[p, q] <= RIDERS.longest_transfer_s:
                    yield ("out", p), ("in", q), walk_s[p, q], 0
                if min(p, q) >= self.stops and p != q and ride_s[p, q] <= RIDERS.longest_ride_s:
                    yield ("in", p), ("out", q), ride_s[p, q] + 2 * RIDERS.docking_s, 0
        for line, (stops, headway, runs, dwell) in enumerate(self.lines):
            for k, run in enumerate(runs):
                yield ("in", stops[k]), ("leaves", line, k), 0, 1 / headway / RIDERS.wait_factor
                yield ("leaves", line, k), ("arrives", line, k + 1), run, 0
                yield ("arrives", line, k + 1), ("out", stops[k + 1]), 0, 0
                yield ("arrives", line, k + 1), ("leaves", line, k + 1), dwell, 0

    def riders_lp(self):
        """A function of each site's vehicles and free docks: the total seconds, and the rides.

        If `dictated`, the riders do as the operator wishes, which is what the thesis' printed signs come to.
        """
        arcs = list(self.arcs())
        nodes = {node: k for k, node in enumerate(dict.fromkeys(end for arc in arcs for end in arc[:2]))}
        width = len(arcs) + self.stops
        balance, sites, waits = np.zeros((len(nodes), width)), np.zeros((2, self.sites, width)), []
        for a, (tail, head, _, frequency) in enumerate(arcs):
            balance[[nodes[tail], nodes[head]], a] = 1, -1
            if frequency:
                waits.append(np.eye(width)[a] - frequency * np.eye(width)[len(arcs) + tail[1]])
            if (tail[0], head[0]) == ("in", "out"):
                sites[0, tail[1] - self.stops, a] = sites[1, head[1] - self.stops, a] = 1
        supply = np.zeros((self.pairs, len(nodes)))
        for k, (origin, destination) in enumerate(zip(self.origin, self.destination, strict=True)):
            supply[k, [nodes["from", origin], nodes["to", destination]]] = self.trips[k], -self.trips[k]
        seconds = np.tile([arc[2] for arc in arcs] + [1] * self.stops, self.pairs)
        rides, each = np.tile(sites[0].sum(axis=0), self.pairs), np.eye(self.pairs)
        limits = np.vstack([np.tile(sites.reshape(-1, width), self.pairs), np.kron(each, waits)])
        flows = np.kron(each, balance)

        def solve(vehicles, free, dictated=False):
            most = np.concatenate([vehicles, free, np.zeros(self.pairs * len(waits))])
            found = linprog(-rides if dictated else seconds, limits, most, flows, supply.ravel()).x
            return found @ seconds, found @ rides

        return solve
