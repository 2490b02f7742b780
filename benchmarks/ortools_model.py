"""Repositioning in OR-Tools' routing library, as a baseline.

The library has no cost on a node's quantity, so each station is a disjunction of optional nodes with fixed
quantities. Gains come from the true penalties, and the shift holds driving, rounded up to 0.1 s, and handling.
A truck may call at the depot twice between leaving and coming home, and handles any number of bikes there.

It cannot express a second visit to a station, a quantity that is not among the nodes, or a move against a
station's own interest, such as taking bikes that a neighbour needs more. Trucks only fetch from a stocked depot
and only return bikes to an empty one, so that handling time stays a sum over nodes. A side constraint could
allow both, but the search's filters do not see it, and plans at 500 stations were far worse with it.

Tried on Washington and at 120 stations, and no better: cutting a station into lots that add up, other first
solutions, simulated annealing, a smaller guidance, moves among neighbours only, and bandit choice of operators.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.repositioning import Plan, Repositioning, Route, idle_plan

COST_UNITS, TICKS_PER_S = 100_000, 10
RELOADS_PER_TRUCK = 2


@dataclass(frozen=True)
class Configuration:
    sizes: int
    """The most quantities offered at a station."""
    reach: float
    """Only the most useful bikes are offered: this many times what the fleet has time to handle."""
    time_price: float
    """Steers the search by charging for time, as a share of what the last useful bike would earn."""


class Visit(NamedTuple):
    node: int
    change: int
    gain: float


def solve_with_ortools(problem: Repositioning, configuration: Configuration, seconds: float) -> Plan:
    """For equal trucks at one depot, which is empty or unlimited. Building the model is not on the clock."""
    require(
        len(set(problem.trucks)) == 1 and problem.stop_s == 0, "the model has equal trucks and no stop time"
    )
    home, trucks = problem.trucks[0].home, len(problem.trucks)
    fetches = bool(problem.bikes[home])
    groups = _offer_visits(problem, configuration)
    # A token gain keeps reloads in the routes, beside the depot, from where local search can move them.
    groups += [[Visit(home, 0, 1 / COST_UNITS)]] * (RELOADS_PER_TRUCK * trucks)
    visits = [Visit(home, 0, 0.0), *(visit for group in groups for visit in group)]
    nodes, change, gain = (np.array(column) for column in zip(*visits, strict=True))
    manager = pywrapcp.RoutingIndexManager(len(visits), trucks, 0)
    routing = pywrapcp.RoutingModel(manager)

    # Skipping a group loses its best gain, and choosing a lesser member loses the difference.
    forgone, first = -gain, 1
    for group in groups:
        members, best = range(first, first + len(group)), max(0.0, *(visit.gain for visit in group))
        routing.AddDisjunction([manager.NodeToIndex(member) for member in members], round(best * COST_UNITS))
        forgone[members] += best
        first += len(group)
    drive_s, handling_s = problem.drive_s[np.ix_(nodes, nodes)], problem.load_s + problem.unload_s
    price = configuration.time_price * sum(_last_gains(problem, 0.5)) / handling_s
    cost = (problem.travel_cost_per_s + price) * drive_s + (forgone + price * handling_s / 2 * abs(change))[
        :, None
    ]
    routing.SetArcCostEvaluatorOfAllVehicles(routing.RegisterTransitMatrix(_whole(cost * COST_UNITS)))

    # Each bike pays for its loading and unloading at once, at the end of its ride that is not the depot.
    busy_s = drive_s + handling_s * np.maximum(-change if fetches else change, 0)[:, None]
    shift = int(problem.shift_s * TICKS_PER_S)
    routing.AddDimension(routing.RegisterTransitMatrix(_whole(busy_s * TICKS_PER_S)), 0, shift, True, "time")
    _add_load(problem, manager, routing, nodes, change, fetches)

    solution = routing.SolveWithParameters(_parameters(seconds))
    if solution is None:
        return idle_plan(problem)
    routes = []
    for truck in range(trucks):
        path = [routing.Start(truck)]
        while not routing.IsEnd(path[-1]):
            path.append(solution.Value(routing.NextVar(path[-1])))
        stops = [manager.IndexToNode(index) for index in path]
        routes.append(_with_depot_quantities(problem, nodes[stops], change[stops]))
    return Plan(tuple(routes))


def _whole(values: Floats) -> list:
    return np.ceil(values - 1e-9).astype(np.int64).tolist()


def _gains(problem: Repositioning, node: int, way: int) -> Floats:
    """By bikes taken (way 1) or given (-1), from none up."""
    bikes = problem.bikes[node]
    most = bikes if way > 0 else max(problem.capacity[node] - bikes, 0)
    penalty = problem.penalty[node, bikes - way * np.arange(most + 1)]
    return penalty[0] - penalty


def _stations(problem: Repositioning) -> list[int]:
    return [node for node in range(problem.size) if node != problem.trucks[0].home]


def _last_gains(problem: Repositioning, reach: float) -> list[float]:
    """What the least useful pickup and delivery gain, if the fleet handled for `reach` times its shifts."""
    rank = int(reach * len(problem.trucks) * problem.shift_s / (problem.load_s + problem.unload_s))
    last = []
    for way in (1, -1):
        steps = np.sort(np.concatenate([np.diff(_gains(problem, node, way)) for node in _stations(problem)]))
        last.append(max(float(steps[max(len(steps) - 1 - rank, 0)]), 0.0))
    return last


def _offer_visits(problem: Repositioning, configuration: Configuration) -> list[list[Visit]]:
    """Groups of visits, of each of which at most one may be made."""
    groups, last = [], dict(zip((1, -1), _last_gains(problem, configuration.reach), strict=True))
    for node in _stations(problem):
        gains = {way: _gains(problem, node, way) for way in last}
        net = {way: gains[way] - last[way] * np.arange(len(gains[way])) for way in last}
        way = max(net, key=lambda each: net[each].max())
        gain, most = gains[way], int(net[way].argmax())
        if most:
            counts = _spread(min(most, problem.trucks[0].capacity), configuration.sizes)
            groups.append([Visit(node, way * count, gain[count]) for count in counts])
    return groups


def _spread(most: int, count: int) -> list[int]:
    return sorted({-(-most * step // count) for step in range(1, count + 1)})


def _add_load(
    problem: Repositioning,
    manager: pywrapcp.RoutingIndexManager,
    routing: pywrapcp.RoutingModel,
    nodes: Ints,
    change: Ints,
    fetches: bool,
) -> None:
    """A reload's quantity is its slack: bikes fetched, or else bikes kept of a full return."""
    capacity, is_reload = problem.trucks[0].capacity, nodes == problem.trucks[0].home
    is_reload[0] = False
    transit = routing.RegisterUnaryTransitVector((change - capacity * is_reload * (not fetches)).tolist())
    routing.AddDimension(transit, capacity, capacity, not fetches, "load")
    load = routing.GetDimensionOrDie("load")
    for visit in np.flatnonzero(~is_reload)[1:].tolist():
        load.SlackVar(manager.NodeToIndex(visit)).SetValue(0)
    for truck in range(len(problem.trucks)):
        load.SlackVar(routing.Start(truck)).SetValue(0)
        if fetches:
            load.CumulVar(routing.End(truck)).SetValue(0)


def _parameters(seconds: float) -> object:
    parameters = pywrapcp.DefaultRoutingSearchParameters()
    parameters.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PARALLEL_CHEAPEST_INSERTION
    parameters.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    operators = parameters.local_search_operators
    operators.use_extended_swap_active = operators.use_relocate_and_make_active = pywrapcp.BOOL_TRUE
    parameters.time_limit.FromMilliseconds(int(1000 * seconds))
    return parameters


def _with_depot_quantities(problem: Repositioning, nodes: Ints, change: Ints) -> Route:
    """At each visit to the depot, handle the fewest bikes that make the next trip possible."""
    truck, load = problem.trucks[0], 0
    for stop, back in pairwise(np.flatnonzero(nodes == truck.home)):
        trip = np.cumsum(change[stop:back])
        leaving = np.clip(load, -trip.min(), truck.capacity - trip.max())
        change[stop], load = leaving - load, leaving + trip[-1]
    change[-1] = -load
    return Route(nodes, change)
