"""PRP-LB (Kaspi et al. 2014, section 2.3): PR-LB for riders who pass an option over only if it fails them."""

from bisect import bisect_right
from collections import defaultdict
from time import perf_counter
from typing import Any

import pyomo.environ as pyo

from vssbatch.models.bounds.day import Bound, Day
from vssbatch.models.bounds.options import may_walk, riders_options
from vssbatch.models.solver.formulations import pyomo_lock, solve_model
from vssbatch.models.solving import Stop

MINUTE_S = 60.0
Key = tuple[int, int, int]
"""A journey, a stage of it, and a ride of that."""


def reservation_bound(day: Day, passive: Bound, stop: Stop, gap: float) -> Bound:
    """HiGHS' dual bound, or the `passive` bound of the same day if that is higher."""
    began = perf_counter()
    if not len(day):
        return passive
    model = reservation_model(day)
    answer = solve_model(model, stop.left(began), gap=gap)
    if answer.status == "infeasible" or answer.status == "unbounded":
        # Riders who must roam twice have no place in the model.
        return Bound(passive.lower_s, None, "converged", perf_counter() - began)
    upper_s = None if answer.objective is None else MINUTE_S * answer.objective
    return Bound(
        max(passive.lower_s, MINUTE_S * (answer.bound or 0)), upper_s, answer.status, perf_counter() - began
    )


@pyomo_lock()
def reservation_model(day: Day) -> Any:
    """`model.options` says what the indices stand for."""
    options, capacity = riders_options(day), day.network.capacity.tolist()
    stages = {(j, k): stage for j, own in enumerate(options) for k, stage in enumerate(own)}
    rides = {(j, k, n): ride for (j, k), stage in stages.items() for n, ride in enumerate(stage.rides)}
    flows: dict[tuple[int, float], list[tuple[Key, int]]] = defaultdict(list)
    bound_for: dict[int, list[Key]] = defaultdict(list)
    for key, ride in rides.items():
        flows[stages[key[:2]].station, stages[key[:2]].rent_s].append((key, -1))
        flows[ride.station, ride.return_s].append((key, 1))
        bound_for[ride.station].append(key)
    times_s: dict[int, list[float]] = defaultdict(list)
    for station, time_s in sorted(flows):
        times_s[station].append(time_s)
    events = [(station, n) for station, own in times_s.items() for n in range(len(own))]
    most_bikes = {(stage.station, t): most for stage in stages.values() for t, most in stage.empty_at}

    model = pyo.ConcreteModel()
    model.options = options
    model.rides = pyo.Var(list(rides), domain=pyo.Binary)
    model.gives_up = pyo.Var([key for key, stage in stages.items() if stage.may_give_up], domain=pyo.Binary)
    model.walks = pyo.Var([j for j, own in enumerate(options) if may_walk(own)], domain=pyo.Binary)
    model.bikes = pyo.Var(events, domain=pyo.NonNegativeReals)
    model.waiting = pyo.Var(events, domain=pyo.NonNegativeReals)
    model.empty = pyo.Var(list(most_bikes), domain=pyo.Binary)
    model.full = pyo.Var([key for key, ride in rides.items() if ride.may_be_full], domain=pyo.Binary)

    def level(station: int, time_s: float) -> Any:
        n = bisect_right(times_s[station], time_s)
        return model.bikes[station, n - 1] if n else int(day.bikes[station])

    def from_ride(j: int, k: int, first: int) -> Any:
        later = sum(model.rides[j, k, n] for n in range(first, len(stages[j, k].rides)))
        return later + (model.gives_up[j, k] if stages[j, k].may_give_up else 0)

    def from_stage(j: int, first: int) -> Any:
        return sum(from_ride(j, k, 0) for k in range(first, len(options[j]))) + (
            model.walks[j] if may_walk(options[j]) else 0
        )

    @model.Constraint(range(len(day)))
    def one_way(m: Any, j: int) -> Any:
        """Eq. 2."""
        return from_stage(j, 0) == 1

    @model.Constraint(events)
    def balance(m: Any, station: int, n: int) -> Any:
        """Eqs. 3, 4 and 6. `bikes` counts those whose riders wait."""
        before = m.bikes[station, n - 1] if n else int(day.bikes[station])
        return m.bikes[station, n] == before + sum(
            sign * m.rides[key] for key, sign in flows[station, times_s[station][n]]
        )

    @model.Constraint(events)
    def docks(m: Any, station: int, n: int) -> Any:
        """Eqs. 5 and 7."""
        return m.bikes[station, n] <= int(day.room[station]) + (
            m.waiting[station, n] if n + 1 < len(times_s[station]) else 0
        )

    @model.Constraint([key for key, stage in stages.items() if stage.empty_at])
    def passes_only_empty_stations(m: Any, j: int, k: int) -> Any:
        """Eq. 11, for bikes: empty when she chooses, or when she would get there."""
        return from_stage(j, k + 1) <= sum(m.empty[stages[j, k].station, t] for t, _ in stages[j, k].empty_at)

    @model.Constraint(list(model.full))
    def passes_only_full_stations(m: Any, j: int, k: int, n: int) -> Any:
        """Eq. 11, for docks."""
        return from_ride(j, k, n + 1) <= m.full[j, k, n]

    @model.Constraint(list(most_bikes))
    def empty_has_no_bike(m: Any, station: int, time_s: float) -> Any:
        """Eq. 12."""
        return level(station, time_s) <= most_bikes[station, time_s] * (1 - m.empty[station, time_s])

    @model.Constraint(list(model.full))
    def full_has_no_dock(m: Any, j: int, k: int, n: int) -> Any:
        """Eq. 13, at the time of renting: every dock is taken, or may be reserved by a rider on her way."""
        ride, now_s = rides[j, k, n], stages[j, k].rent_s
        coming = [
            o
            for o in bound_for[ride.station]
            if o[0] != j and stages[o[:2]].rent_s <= now_s < rides[o].return_s
        ]
        leaving = [o for o, sign in flows.get((ride.station, now_s), ()) if sign < 0]
        least = min(ride.least_claimed, capacity[ride.station] - 1)
        claimed = level(ride.station, now_s) + sum(m.rides[other] for other in coming + leaving)
        return claimed >= least + (capacity[ride.station] - least) * m.full[j, k, n]

    # Eq. 1.
    excess_s = sum(ride.excess_s * model.rides[key] for key, ride in rides.items())
    excess_s += sum(float(day.walking_s[j]) * each for (j, _), each in model.gives_up.items())
    excess_s += sum(float(day.walking_s[j]) * each for j, each in model.walks.items())
    excess_s += sum(
        (times_s[s][n + 1] - times_s[s][n]) * model.waiting[s, n]
        for s, n in events
        if n + 1 < len(times_s[s])
    )
    model.excess_minutes = pyo.Objective(expr=excess_s / MINUTE_S)
    return model
