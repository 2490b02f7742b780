"""The centralized model of Datner et al. (2017, section 3.1), as arrays: it has hundreds of thousands of columns.

Columns are the starting inventories, then for each day its walks, its itineraries and the stations' levels.
"""

from collections.abc import Iterable
from dataclasses import replace
from time import perf_counter

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.itineraries import Itineraries, shortest_itineraries, walking_excess_s
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.network import Network
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Solved, Status, Stop

ITINERARIES = 5
GAP = 1e-4


def centralized_targets(
    network: Network,
    days: Iterable[Trips],
    fleet: int | None,
    fallback: Ints,
    stop: Stop,
    most: int = ITINERARIES,
) -> Solved[Ints]:
    """The inventories, and the model's excess time in hours a day.

    The LP comes first. Its inventories, rounded, start the MILP, and are the answer if that finds none. If even the LP
    is not solved in time, the answer is `fallback`, with no bound.
    """
    began, size = perf_counter(), network.size
    program, walking_h = centralized_program(network, days, fleet, most)

    relaxed = solve(
        replace(program, integer=np.zeros(len(program.cost), bool)), Stop(stop.left(began).seconds)
    )
    if relaxed.status != "optimal" or relaxed.values is None or relaxed.objective is None:
        return Solved(fallback, _ended(relaxed.status), walking_h, None, perf_counter() - began)
    bikes = _rounded(relaxed.values[:size], fleet)
    whole = np.abs(relaxed.values - np.round(relaxed.values)) < 1e-6
    answer = solve(program, stop.left(began), np.where(whole, np.round(relaxed.values), np.nan), gap=GAP)
    objective, bound = walking_h, max(relaxed.objective, answer.bound or 0)
    if answer.values is not None and answer.objective is not None:
        bikes, objective = answer.values[:size].astype(np.int32), answer.objective
    return Solved(bikes, _ended(answer.status), objective, min(bound, objective), perf_counter() - began)


def centralized_program(
    network: Network, days: Iterable[Trips], fleet: int | None, most: int
) -> tuple[Program, float]:
    """The MILP, and its value if everyone walks."""
    size, capacity = network.size, network.capacity
    links, blocks, sides = [], [], []
    cost: list[Floats] = [np.zeros(size)]
    upper: list[Floats | Ints] = [capacity]
    integer, walking_s = [np.ones(size, bool)], []
    for trips in days:
        walks_s, ways = walking_excess_s(network, trips), shortest_itineraries(network, trips, most)
        link, block, stations = _day(len(walks_s), ways, size)
        links.append(link)
        blocks.append(block)
        walking_s.append(walks_s.sum())
        choices = len(walks_s) + len(ways.journey)
        cost += [walks_s, ways.excess_s, np.zeros(len(stations))]
        upper += [np.ones(choices), capacity[stations]]
        integer += [np.ones(choices, bool), np.zeros(len(stations), bool)]
        sides += [np.ones(len(walks_s)), np.zeros(len(stations))]
    matrix = sparse.block_array(
        [[sparse.vstack(links), sparse.block_diag(blocks)], [np.ones((1, size)), None]]
    )
    equal, hours = np.concatenate(sides), 3600 * len(blocks)
    program = Program(
        np.concatenate(cost) / hours,
        matrix,
        np.append(equal, 0),
        np.append(equal, np.inf if fleet is None else fleet),
        upper=np.concatenate(upper),
        integer=np.concatenate(integer),
    )
    return program, float(sum(walking_s) / hours)


def _day(journeys: int, ways: Itineraries, size: int) -> tuple[sparse.coo_array, sparse.coo_array, Ints]:
    """A day's rows over the starting inventories and over its own columns, and the station of each level.

    A journey takes one way (eq. 5). A level is the last one plus returns less rentals (eqs. 2, 4, 6 and 7).
    """
    count = len(ways.journey)
    station = np.concatenate([ways.rent_station, ways.return_station])
    change = np.repeat([-1.0, 1.0], count)
    epoch, stations = _epochs(station, np.concatenate([ways.rent_s, ways.return_s]), change)
    levels, rides = np.arange(len(stations)), journeys + np.arange(count)
    is_first = np.diff(stations, prepend=-1) != 0
    entries: list[tuple[Ints, Ints, Floats | float]] = [
        (np.arange(journeys), np.arange(journeys), 1.0),
        (ways.journey, rides, 1.0),
        (journeys + epoch, np.tile(rides, 2), change),
        (journeys + levels, journeys + count + levels, -1.0),
        (journeys + levels[~is_first], journeys + count + levels[~is_first] - 1, 1.0),
    ]
    rows, columns, values = (
        np.concatenate(part) for part in zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
    )
    height = journeys + len(levels)
    link = sparse.coo_array(
        (np.ones(is_first.sum()), (journeys + levels[is_first], stations[is_first])), (height, size)
    )
    return link, sparse.coo_array((values, (rows, columns)), (height, height + count)), stations


def _epochs(station: Ints, time_s: Floats, change: Floats) -> tuple[Ints, Ints]:
    """Each event's epoch, and each epoch's station.

    Events of one instant share an epoch, as in the paper. So does a run of rentals alone, or of returns alone: the
    level is within its limits throughout if it is at the end.
    """
    order = np.lexsort((time_s, station))
    is_new = (np.diff(station[order], prepend=-1) != 0) | (np.diff(time_s[order], prepend=np.nan) != 0)
    instant = np.cumsum(is_new) - 1
    way = np.bincount(instant, change[order]) / np.bincount(instant)
    stations = station[order][is_new]
    begins = (np.diff(stations, prepend=-1) != 0) | (np.diff(way, prepend=np.nan) != 0) | (np.abs(way) < 1)
    epoch = np.empty(len(order), np.int64)
    epoch[order] = (np.cumsum(begins) - 1)[instant]
    return epoch, stations[begins]


def _rounded(bikes: Floats, fleet: int | None) -> Ints:
    whole = np.round(bikes).astype(np.int32)
    if fleet is not None and whole.sum() > fleet:
        whole[np.argsort(bikes - whole, kind="stable")[: whole.sum() - fleet]] -= 1
    return whole


def _ended(status: str) -> Status:
    known: tuple[Status, ...] = ("optimal", "iteration_limit", "time_limit")
    return next((each for each in known if each == status), "overran")
