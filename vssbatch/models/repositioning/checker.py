"""The judge of every plan. It shares no code with the solvers."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.kinds import DISABLED, KIND_NAMES
from vssbatch.models.repositioning.plan import Plan, Route
from vssbatch.models.repositioning.problem import Repositioning

TOLERANCE_S = 1e-6


class InvalidPlan(ValueError):
    """The trucks cannot carry out the plan. Trucks and stops are counted from 0."""


@dataclass(frozen=True, eq=False)
class Timetable:
    """One truck's stops. `found` is the bikes [kind, stop] that each node holds as the handling begins."""

    arrive_s: Floats
    break_s: Floats
    leave_s: Floats
    found: Ints


@dataclass(frozen=True, eq=False)
class Checked:
    """What a valid plan achieves. Times are seconds from the start of the shift, one entry per truck."""

    final_stock: Ints
    timetables: tuple[Timetable, ...]
    driving_s: Floats
    penalty: float
    objective: float

    @property
    def final_bikes(self) -> Ints:
        """The working ones."""
        return self.final_stock[:DISABLED].sum(axis=0)

    @property
    def finish_s(self) -> Floats:
        return np.array([each.leave_s[-1] for each in self.timetables])

    @property
    def work_s(self) -> Floats:
        """Without the breaks."""
        return np.array([each.leave_s[-1] - each.break_s.sum() for each in self.timetables])


class _Event(NamedTuple):
    """The beginning or the end of the handling at one stop."""

    time_s: float
    begins: bool
    truck: int
    stop: int
    node: int
    moves: list[int]
    net: int  # the docks that the stop frees


def check_plan(problem: Repositioning, plan: Plan) -> Checked:
    """Replay all trucks in time order, and raise `InvalidPlan` at the first thing that cannot be done."""
    if len(plan.routes) != len(problem.trucks):
        raise InvalidPlan(f"the plan has {len(plan.routes)} routes for {len(problem.trucks)} trucks")
    timetables, driving_s, events = [], [], []
    for truck, route in enumerate(plan.routes):
        _check_stops(problem, truck, route)
        _check_load(problem, truck, route)
        timetable, handling = _with_break(problem, truck, route)
        timetables.append(timetable)
        events.append(handling)
        driving_s.append(problem.drive_s[route.nodes[:-1], route.nodes[1:]].sum())
    final_stock = _replay(problem, events, timetables)
    penalty = float(problem.cost_of(final_stock).sum())
    objective = penalty + problem.travel_cost_per_s * float(sum(driving_s))
    return Checked(final_stock, tuple(timetables), np.array(driving_s), penalty, objective)


def _fault(truck: int, stop: int, cause: str) -> InvalidPlan:
    return InvalidPlan(f"truck {truck}, stop {stop}: {cause}")


def _check_stops(problem: Repositioning, truck: int, route: Route) -> None:
    if len(route.nodes) < 2:
        raise _fault(truck, 0, "a route needs a first and a last stop")
    for stop, node in enumerate(route.nodes):
        if not 0 <= node < problem.size:
            raise _fault(truck, stop, f"there is no node {node}")
    if (route.by_kind is None) != (problem.kinds is None):
        raise _fault(truck, 0, "the route and the problem must both tell kinds apart, or neither")
    for stop in np.flatnonzero(route.moves[DISABLED] < 0).tolist() if problem.kinds else ():
        if problem.kinds and not problem.kinds.is_workshop[route.nodes[stop]]:
            raise _fault(
                truck, stop, f"leaves disabled bikes at node {route.nodes[stop]}, which is no workshop"
            )
    home = problem.trucks[truck].home
    for stop, verb in ((0, "starts"), (len(route.nodes) - 1, "ends")):
        if route.nodes[stop] != home:
            raise _fault(truck, stop, f"{verb} at node {route.nodes[stop]}, not at its home {home}")


def _check_load(problem: Repositioning, truck: int, route: Route) -> None:
    capacity, on_board = problem.trucks[truck].capacity, list(problem.start_stock(problem.trucks[truck]))
    for stop, moves in enumerate(route.moves.T.tolist()):
        for kind, change in enumerate(moves):
            if on_board[kind] + change < 0:
                raise _fault(
                    truck, stop, f"unloads {-change} {_bikes(moves, kind)} with {on_board[kind]} on board"
                )
            on_board[kind] += change
        if sum(on_board) > capacity:
            raise _fault(truck, stop, f"carries {sum(on_board)} bikes, above its capacity of {capacity}")
    if any(on_board):
        raise _fault(truck, len(route.nodes) - 1, f"ends with {sum(on_board)} bikes on board")


def _bikes(moves: list[int], kind: int) -> str:
    return f"{KIND_NAMES[kind]} bikes" if len(moves) > 1 else "bikes"


def _with_break(problem: Repositioning, truck: int, route: Route) -> tuple[Timetable, deque[_Event]]:
    own, break_s = problem.trucks[truck], np.zeros(len(route.nodes))
    timetable, events = _timetable(problem, truck, route, break_s)
    if not own.break_s or timetable.leave_s[-1] <= own.break_after_s + TOLERANCE_S:
        return timetable, events
    break_s[np.searchsorted(timetable.arrive_s, own.break_after_s, side="right") - 1] = own.break_s
    return _timetable(problem, truck, route, break_s)


def _timetable(
    problem: Repositioning, truck: int, route: Route, break_s: Floats
) -> tuple[Timetable, deque[_Event]]:
    """At each stop the truck arrives, rests, waits, spends the fixed time, and then handles its bikes."""
    nodes, shift_s = route.nodes.tolist(), problem.shift_of(problem.trucks[truck])
    arrive_s, leave_s = np.zeros((2, len(nodes)))
    events: deque[_Event] = deque()
    clock_s = 0.0
    loaded, unloaded = (np.maximum(sign * route.moves, 0).sum(axis=0) for sign in (1, -1))
    handling_s = (problem.load_s * loaded + problem.unload_s * unloaded).tolist()
    nets = (route.change + np.maximum(route.moves[DISABLED:], 0).sum(axis=0)).tolist()
    for stop, (node, moves, net) in enumerate(zip(nodes, route.moves.T.tolist(), nets, strict=True)):
        if stop:
            clock_s += problem.drive_s[nodes[stop - 1], node]
        arrive_s[stop] = clock_s
        wait_s = 0.0 if route.wait_s is None else route.wait_s[stop]
        if not wait_s >= 0:
            raise _fault(truck, stop, f"cannot wait {wait_s:g} s")
        clock_s += break_s[stop] + wait_s + (problem.stop_s if 0 < stop < len(nodes) - 1 else 0.0)
        events.append(_Event(clock_s, True, truck, stop, node, moves, net))
        clock_s += handling_s[stop]
        events.append(_Event(clock_s, False, truck, stop, node, moves, net))
        leave_s[stop] = clock_s
        if clock_s > shift_s + TOLERANCE_S:
            rest = " with its break" if break_s.any() else ""
            raise _fault(truck, stop, f"works until {clock_s:g} s{rest}, past the shift of {shift_s:g} s")
    return Timetable(arrive_s, break_s, leave_s, np.zeros(route.moves.shape, np.int64)), events


def _replay(problem: Repositioning, events: list[deque[_Event]], timetables: list[Timetable]) -> Ints:
    """The stock of each node in the end. It fills in what each stop has `found`.

    A truck claims its bikes or docks as its handling begins, and others can use what it leaves only when
    its handling ends. Trucks that act at the same instant give way to whichever of them can act.
    """
    stock, free_docks = problem.stock, problem.capacity - problem.bikes
    while heads := sorted(queue[0] for queue in events if queue):
        due = [event for event in heads if event.time_s <= heads[0].time_s + TOLERANCE_S]
        event = next((event for event in due if not _obstacle(event, stock, free_docks)), due[0])
        if cause := _obstacle(event, stock, free_docks):
            raise _fault(event.truck, event.stop, cause)
        events[event.truck].popleft()
        if event.begins:
            timetables[event.truck].found[:, event.stop] = stock[:, event.node]
        for kind, change in enumerate(event.moves):
            if event.begins == (change > 0) and (
                change > 0 or kind != DISABLED
            ):  # A workshop keeps its bikes.
                stock[kind, event.node] -= change
        if event.begins != (event.net > 0):
            free_docks[event.node] += event.net
    return stock


def _obstacle(event: _Event, stock: Ints, free_docks: Ints) -> str | None:
    if not event.begins:
        return None
    place = f"at node {event.node}, which at {event.time_s:g} s has"
    for kind, change in enumerate(event.moves):
        if change > stock[kind, event.node]:
            return f"loads {change} {_bikes(event.moves, kind)} {place} {stock[kind, event.node]} in stock"
    docks = max(free_docks[event.node], 0)
    return f"unloads {-event.net} bikes {place} {docks} free docks" if -event.net > docks else None
