"""PRP-LB (Kaspi et al. 2014, section 2.3): PR-LB for riders who pass an option over only if it fails them."""

from collections import defaultdict
from time import perf_counter
from typing import Any

import pyomo.environ as pyo

from vssbatch.models.bounds.day import Bound, Day
from vssbatch.models.bounds.options import Empty, Full, Way, riders_options
from vssbatch.models.simulation.choices import NOWHERE
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Stop

MINUTE_S = 60.0
MOST_TURNS = 100_000


def reservation_bound(day: Day, passive: Bound, stop: Stop, gap: float) -> Bound:
    """HiGHS' dual bound, or the `passive` bound of the same day if that is higher."""
    began = perf_counter()
    if not len(day):
        return passive
    if (ways := riders_options(day, MOST_TURNS)) is None:
        return Bound(passive.lower_s, None, "iteration_limit", perf_counter() - began)
    answer = solve_model(reservation_model(day, ways), stop.left(began), gap=gap)
    if answer.status == "infeasible" or answer.status == "unbounded":
        # Someone must roam further than riders are followed.
        return Bound(passive.lower_s, None, "converged", perf_counter() - began)
    upper_s = None if answer.objective is None else MINUTE_S * answer.objective
    return Bound(
        max(passive.lower_s, MINUTE_S * (answer.bound or 0)), upper_s, answer.status, perf_counter() - began
    )


@pyomo_lock()
def reservation_model(day: Day, ways: list[Way]) -> Any:
    """`bikes` is a station's level after an event. It counts those `waiting`, who by the next have not yet docked."""
    own, bound_for = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    rentals, returns = (defaultdict[tuple[int, float], list[int]](list) for _ in range(2))
    needing = defaultdict[tuple[Empty | Full, int], list[int]](list)
    for k, way in enumerate(ways):
        own[way.journey].append(k)
        for fact in dict.fromkeys(way.needs):
            needing[fact, way.journey].append(k)
        if way.rent != NOWHERE:
            rentals[way.rent, way.rent_s].append(k)
            returns[way.back, way.return_s].append(k)
            bound_for[way.goal].append(k)
    needs = list(needing)
    facts = {fact: n for n, fact in enumerate(dict.fromkeys(fact for fact, _ in needs))}
    listed = list(facts)
    events = sorted({*rentals, *returns, *((fact.station, fact.time_s) for fact in facts)})
    number, each_event = {event: n for n, event in enumerate(events)}, range(len(events))

    def has_next(n: int) -> bool:
        return 0 <= n < len(events) - 1 and events[n + 1][0] == events[n][0]

    model = pyo.ConcreteModel()
    model.takes = pyo.Var(range(len(ways)), domain=pyo.Binary)
    model.holds = pyo.Var(range(len(facts)), domain=pyo.Binary)
    model.bikes = pyo.Var(each_event, domain=pyo.NonNegativeReals)
    model.waiting = pyo.Var(each_event, bounds=lambda _, n: (0, None if has_next(n) else 0))  # Eq. 7.

    def taken(some: list[int]) -> Any:
        return sum(model.takes[k] for k in some)

    def bikes_before(n: int) -> Any:
        return model.bikes[n - 1] if has_next(n - 1) else int(day.bikes[events[n][0]])

    def waiting_before(n: int) -> Any:
        return model.waiting[n - 1] if has_next(n - 1) else 0

    @model.Constraint(range(len(day)))
    def one_way(m: Any, j: int) -> Any:
        """Eq. 2."""
        return taken(own[j]) == 1 if own[j] else pyo.Constraint.Skip

    @model.Constraint(each_event)
    def balance(m: Any, n: int) -> Any:
        """Eqs. 3, 4 and 6."""
        return m.bikes[n] == bikes_before(n) + taken(returns[events[n]]) - taken(rentals[events[n]])

    @model.Constraint(each_event)
    def docks(m: Any, n: int) -> Any:
        """Eq. 5."""
        return (0, m.bikes[n] - m.waiting[n], int(day.room[events[n][0]]))

    @model.Constraint(each_event)
    def docked_bikes_stay(m: Any, n: int) -> Any:
        return m.waiting[n] <= waiting_before(n) + taken(returns[events[n]])

    @model.Constraint(range(len(needs)))
    def passes_only_what_fails_her(m: Any, n: int) -> Any:
        """Eq. 11."""
        return taken(needing[needs[n]]) <= m.holds[facts[needs[n][0]]]

    @model.Constraint([n for fact, n in facts.items() if isinstance(fact, Empty)])
    def empty_has_no_bike(m: Any, f: int) -> Any:
        """Eq. 12."""
        station, time_s, most = listed[f][:3]
        n = number[station, time_s]
        return bikes_before(n) - waiting_before(n) - taken(rentals[events[n]]) <= (most + 1) * (
            1 - m.holds[f]
        )

    @model.Constraint([n for fact, n in facts.items() if isinstance(fact, Full)])
    def full_has_no_dock(m: Any, f: int) -> Any:
        """Eq. 13, at the time at which she asks: every dock is taken, or may be reserved by a rider on her way."""
        station, now_s, fewest, journey = Full._make(listed[f])
        n, capacity = number[station, now_s], int(day.network.capacity[station])
        coming = [k for k in bound_for[station] if ways[k].rent_s <= now_s <= ways[k].goal_s]
        others = [k for k in coming + rentals[events[n]] if ways[k].journey != journey]
        least = min(max(fewest - 1, 0), capacity - 1)
        return m.bikes[n] + taken(others) >= least + (capacity - least) * m.holds[f]

    # Eq. 1.
    excess_s = sum(way.excess_s * model.takes[k] for k, way in enumerate(ways))
    excess_s += sum((events[n + 1][1] - events[n][1]) * model.waiting[n] for n in each_event if has_next(n))
    model.excess_minutes = pyo.Objective(expr=excess_s / MINUTE_S)
    return model
