"""A dispatcher's rule of thumb, as the baseline that optimised routes must beat."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from vssbatch.models.arrays import Floats, Ints, read_only, require
from vssbatch.models.chain import StationRates
from vssbatch.models.compiled import kernel
from vssbatch.models.repositioning.plan import Plan, Route
from vssbatch.models.repositioning.problem import Repositioning


@dataclass(frozen=True)
class Rule:
    """Send each truck to wherever it moves most wanted bikes a minute, again and again."""

    lean: float = 1.0
    """How many times tomorrow's usual drift the dispatcher allows for."""
    margin: float = 0.2
    """A station is urgent if it is expected to come within this share of empty or full."""
    busy: float = 0.5
    """A bike counts by its station's trips to this power."""
    others: float = 0.1
    """What a bike counts at a station that is not urgent."""
    fill: float = 1.0
    """The share of the way to the station's target that a visit goes."""
    comes_back: float = 0
    """1 if a truck may come again for what a visit left undone, else 0."""


OPTIONS = {
    "lean": (0, 0.5, 1, 1.5, 2, 3, 5),
    "margin": (0, 0.05, 0.1, 0.2, 0.3, 0.4),
    "busy": (0, 0.25, 0.5, 1, 1.5),
    "others": (0.001, 0.03, 0.1, 0.3, 1),
    "fill": (0.4, 0.6, 0.8, 1, 1.25),
    "comes_back": (0, 1),
}


def tune_rule(hours_lost: Callable[[Rule], float]) -> Rule:
    """Change one setting at a time to its best value, until none helps."""
    judged, best, before = cache(hours_lost), Rule(), None
    while best != before:
        before = best
        for name, values in OPTIONS.items():
            best = min([best, *(replace(best, **{name: value}) for value in values)], key=judged)
    return best


def routes_by_rule(problem: Repositioning, rates: StationRates, rule: Rule) -> Plan:
    """`rates` are those of the first nodes. The others are stores, which give bikes and take none."""
    require(not problem.brought.any(), "the rule's trucks start empty")
    stations = len(rates.rentals)
    bikes, docks = problem.bikes[:stations], problem.capacity[:stations]
    drift = rule.lean * np.cumsum(rates.returns - rates.rentals, axis=1)
    lowest, highest = drift.min(axis=1, initial=0), drift.max(axis=1, initial=0)
    # Spare bikes from the stores are wanted until the stations are half full.
    fleet = max(bikes.sum(), min(problem.bikes.sum(), docks.sum() / 2))
    usual = docks * fleet / max(docks.sum(), 1)
    target = np.clip(usual - (lowest + highest) / 2, 0.1 * docks, 0.9 * docks)
    spare = np.clip(np.round(rule.fill * (bikes - target)), np.minimum(bikes - docks, 0), bikes)
    is_urgent = np.where(spare > 0, docks - bikes - highest, bikes + lowest) <= rule.margin * docks
    trips = (rates.rentals + rates.returns).sum(axis=1)
    worth = (trips + 0.1) ** rule.busy * np.where(is_urgent, 1, rule.others)
    spare = np.append(spare, problem.bikes[stations:]).astype(np.int64)
    worth = np.append(worth, np.full(problem.size - stations, np.median(worth) if stations else 0))
    times = (problem.stop_s, problem.load_s, problem.unload_s)
    routes, drive_s = [], read_only(problem.drive_s, np.float64)
    most = 4 * problem.size + 100
    for truck, work_s in zip(problem.trucks, problem.work_s, strict=True):
        nodes, change = np.full(most, truck.home), np.zeros(most, np.int64)
        stops = _drive(
            drive_s, spare, worth, bool(rule.comes_back), truck.capacity, work_s, *times, nodes, change
        )
        routes.append(_emptied(problem, nodes[: stops + 2], change[: stops + 2]))
    return Plan(tuple(routes))


@kernel
def _drive(
    drive_s: Floats,
    spare: Ints,
    worth: Floats,
    comes_back: bool,
    room: int,
    left_s: float,
    stop_s: float,
    load_s: float,
    unload_s: float,
    nodes: Ints,
    change: Ints,
) -> int:
    """Write one truck's stops and return their number. The time to unload a bike is set aside as it is loaded."""
    home, stops, load = nodes[0], 0, 0
    while True:
        here, chosen, amount, best = nodes[stops], -1, 0, 0.0
        for node in range(len(spare)):
            reach_s = drive_s[here, node] + stop_s
            slack_s = left_s - reach_s - drive_s[node, home]
            if spare[node] > 0:  # They must be put down somewhere, at a stop like this one.
                count = int(min(spare[node], room - load, (slack_s - reach_s) / (load_s + unload_s + 1e-9)))
            else:
                count = min(-spare[node], load) if slack_s >= 0 else 0
            pace = worth[node] * count / (reach_s + count * (load_s + unload_s) / 2 + 1)
            if count > 0 and pace > best:
                chosen, amount, best = node, count if spare[node] > 0 else -count, pace
        if chosen < 0 or stops + 2 == len(nodes):
            return stops
        left_s -= drive_s[here, chosen] + stop_s + max(amount, 0) * (load_s + unload_s)
        stops, load, spare[chosen] = stops + 1, load + amount, comes_back * (spare[chosen] - amount)
        nodes[stops], change[stops] = chosen, amount


def _emptied(problem: Repositioning, nodes: Ints, change: Ints) -> Route:
    """Bikes that would be left on board stay where they were, and an idle stop is skipped if that is quicker."""
    for stop in np.flatnonzero(change > 0)[::-1]:
        change[stop] -= min(change[stop], np.cumsum(change)[stop:].min())
    kept = np.union1d([0, len(nodes) - 1], np.flatnonzero(change))
    short_s, long_s = (problem.drive_s[each[:-1], each[1:]].sum() for each in (nodes[kept], nodes))
    return Route(nodes[kept], change[kept]) if short_s <= long_s else Route(nodes, change)
