"""The judge of every plan. It shares no code with the solvers."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.repositioning.plan import Plan, Route
from vssbatch.models.repositioning.problem import Repositioning

TOLERANCE_S = 1e-6


class InvalidPlan(ValueError):
    """The trucks cannot carry out the plan. Trucks and stops are counted from 0."""


@dataclass(frozen=True, eq=False)
class Timetable:
    """One truck's stops. `found` is the bikes that each node holds as the handling begins."""

    arrive_s: Floats
    break_s: Floats
    leave_s: Floats
    found: Ints


@dataclass(frozen=True, eq=False)
class Checked:
    """What a valid plan achieves. Times are seconds from the start of the shift, one entry per truck."""

    final_bikes: Ints
    timetables: tuple[Timetable, ...]
    driving_s: Floats
    penalty: float
    objective: float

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
    change: int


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
    final_bikes = _replay(problem, events, timetables)
    penalty = float(problem.penalty_at(final_bikes).sum())
    objective = penalty + problem.travel_cost_per_s * float(sum(driving_s))
    return Checked(final_bikes, tuple(timetables), np.array(driving_s), penalty, objective)


def _fault(truck: int, stop: int, cause: str) -> InvalidPlan:
    return InvalidPlan(f"truck {truck}, stop {stop}: {cause}")


def _check_stops(problem: Repositioning, truck: int, route: Route) -> None:
    if len(route.nodes) < 2:
        raise _fault(truck, 0, "a route needs a first and a last stop")
    for stop, node in enumerate(route.nodes):
        if not 0 <= node < problem.size:
            raise _fault(truck, stop, f"there is no node {node}")
    home = problem.trucks[truck].home
    for stop, verb in ((0, "starts"), (len(route.nodes) - 1, "ends")):
        if route.nodes[stop] != home:
            raise _fault(truck, stop, f"{verb} at node {route.nodes[stop]}, not at its home {home}")


def _check_load(problem: Repositioning, truck: int, route: Route) -> None:
    capacity, on_board = problem.trucks[truck].capacity, problem.trucks[truck].start_load
    for stop, change in enumerate(route.change.tolist()):
        if on_board + change < 0:
            raise _fault(truck, stop, f"unloads {-change} bikes with {on_board} on board")
        on_board += change
        if on_board > capacity:
            raise _fault(truck, stop, f"carries {on_board} bikes, above its capacity of {capacity}")
    if on_board:
        raise _fault(truck, len(route.nodes) - 1, f"ends with {on_board} bikes on board")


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
    for stop, (node, change) in enumerate(zip(nodes, route.change.tolist(), strict=True)):
        if stop:
            clock_s += problem.drive_s[nodes[stop - 1], node]
        arrive_s[stop] = clock_s
        wait_s = 0.0 if route.wait_s is None else route.wait_s[stop]
        if not wait_s >= 0:
            raise _fault(truck, stop, f"cannot wait {wait_s:g} s")
        clock_s += break_s[stop] + wait_s + (problem.stop_s if 0 < stop < len(nodes) - 1 else 0.0)
        events.append(_Event(clock_s, True, truck, stop, node, change))
        clock_s += problem.load_s * max(change, 0) + problem.unload_s * max(-change, 0)
        events.append(_Event(clock_s, False, truck, stop, node, change))
        leave_s[stop] = clock_s
        if clock_s > shift_s + TOLERANCE_S:
            rest = " with its break" if break_s.any() else ""
            raise _fault(truck, stop, f"works until {clock_s:g} s{rest}, past the shift of {shift_s:g} s")
    return Timetable(arrive_s, break_s, leave_s, np.zeros(len(nodes), np.int64)), events


def _replay(problem: Repositioning, events: list[deque[_Event]], timetables: list[Timetable]) -> Ints:
    """The bikes at each node in the end. It fills in what each stop has `found`.

    A truck claims its bikes or docks as its handling begins, and others can use what it leaves only when
    its handling ends. Trucks that act at the same instant give way to whichever of them can act.
    """
    bikes, free_docks = problem.bikes.copy(), problem.capacity - problem.bikes
    while heads := sorted(queue[0] for queue in events if queue):
        due = [event for event in heads if event.time_s <= heads[0].time_s + TOLERANCE_S]
        event = next((event for event in due if not _obstacle(event, bikes, free_docks)), due[0])
        if cause := _obstacle(event, bikes, free_docks):
            raise _fault(event.truck, event.stop, cause)
        events[event.truck].popleft()
        if event.begins:
            timetables[event.truck].found[event.stop] = bikes[event.node]
        if event.begins == (event.change > 0):
            bikes[event.node] -= event.change
        else:
            free_docks[event.node] += event.change
    return bikes


def _obstacle(event: _Event, bikes: Ints, free_docks: Ints) -> str | None:
    place = f"at node {event.node}, which at {event.time_s:g} s has"
    if event.begins and event.change > bikes[event.node]:
        return f"loads {event.change} bikes {place} {bikes[event.node]} in stock"
    docks = max(free_docks[event.node], 0)
    if event.begins and -event.change > docks:
        return f"unloads {-event.change} bikes {place} {docks} free docks"
    return None
