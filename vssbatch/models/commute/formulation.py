"""P4, P5, and P5 with one flow for all cars of a size. They differ in how cars are pooled, and in how riders
meet them."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from vssbatch.models.commute.links import CAR, Links
from vssbatch.models.commute.problem import ANYWHERE, Commute
from vssbatch.models.solver.formulations import pyomo_lock

Pools = list[list[int]]
"""Cars that share one flow. Those of a pool have the same number of seats."""


@pyomo_lock()
def routing_model(problem: Commute, links: Links, pools: Pools) -> Any:
    """The commuters' and the cars' routes, not yet tied to each other. It minimises -Z."""
    model, rows, weights = pyo.ConcreteModel(), links.rows.tolist(), problem.weights
    _add_commuters(model, problem, links)
    _add_cars(model, problem, links, pools)
    if problem.repeatable:
        _bring_cars_back(model, problem, links, pools)
    driving = sum((rows[link][4] - rows[link][2]) * model.drives[pool, link] for pool, link in model.drives)
    spare = sum(map(len, pools)) - sum(model.placed.values())
    gain = weights.match * sum(model.matched.values()) + weights.spare_car * spare
    model.cost = pyo.Objective(
        expr=weights.car_time * driving + weights.commuter_time * sum(model.duration.values()) - gain
    )
    return model


def riders_by_link(links: Links) -> dict[int, list[int]]:
    """For each link by car, the trips that can use it."""
    found = defaultdict(set)
    for (trip, _), own in links.ways.items():
        for link in own[links.rows[own, 0] == CAR].tolist():
            found[link].add(trip)
    return {link: sorted(trips) for link, trips in found.items()}


@pyomo_lock()
def tie_by_car(model: Any, problem: Commute, links: Links, pools: Pools) -> None:
    """P4: each rider sits in a particular car (eqs. 4.9 and 4.10)."""
    riders, cars = riders_by_link(links), range(len(pools))
    pairs = [(trip, link) for link, trips in riders.items() for trip in trips]
    model.sits = pyo.Var(pairs, cars, domain=pyo.Binary)
    model.sits_somewhere = pyo.Constraint(
        pairs, rule=lambda m, k, link: sum(m.sits[k, link, v] for v in cars) == m.uses[k, link]
    )
    model.aboard = pyo.Expression(
        cars, list(riders), rule=lambda m, v, link: sum(m.sits[k, link, v] for k in riders[link])
    )
    model.has_a_driver = pyo.Constraint(
        cars, list(riders), rule=lambda m, v, link: m.aboard[v, link] >= m.drives[v, link]
    )
    model.has_the_seats = pyo.Constraint(
        cars,
        list(riders),
        rule=lambda m, v, link: m.aboard[v, link] <= problem.cars[pools[v][0]].seats * m.drives[v, link],
    )


@pyomo_lock()
def tie_by_link(model: Any, problem: Commute, links: Links, pools: Pools, strengthen: bool) -> None:
    """P5: each link has enough drivers and enough seats (eqs. 5.9 and 5.10)."""
    riders, seats = riders_by_link(links), [problem.cars[pool[0]].seats for pool in pools]
    model.aboard = pyo.Expression(
        list(riders), rule=lambda m, link: sum(m.uses[k, link] for k in riders[link])
    )
    model.cars = pyo.Expression(
        list(riders), rule=lambda m, link: sum(m.drives[pool, link] for pool in range(len(pools)))
    )
    model.has_a_driver = pyo.Constraint(list(riders), rule=lambda m, link: m.aboard[link] >= m.cars[link])
    crowded = [link for link, trips in riders.items() if not strengthen or len(trips) > min(seats, default=0)]
    model.has_the_seats = pyo.Constraint(
        crowded,
        rule=lambda m, link: (
            m.aboard[link] <= sum(size * m.drives[pool, link] for pool, size in enumerate(seats))
        ),
    )
    if strengthen:
        # Without this, the LP carries a lone rider in a fifth of a car.
        pairs = [(trip, link) for link, trips in riders.items() for trip in trips]
        model.rider_needs_a_car = pyo.Constraint(
            pairs, rule=lambda m, k, link: m.uses[k, link] <= m.cars[link]
        )


def _add_commuters(model: Any, problem: Commute, links: Links) -> None:
    """A trip has a flow for each time of leaving. One flow for all would let the LP keep its budget only on average."""
    rows, trips, ways = (
        links.rows.tolist(),
        problem.trips,
        {way: each.tolist() for way, each in links.ways.items()},
    )
    leaving, arriving, by_link, starts = (defaultdict(list) for _ in range(4))
    for (trip, start), own in ways.items():
        starts[trip].append(start)
        for link in own:
            leaving[trip, start, *rows[link][1:3]].append(link)
            arriving[trip, start, *rows[link][3:5]].append(link)
            by_link[trip, link].append(start)
    model.matched = pyo.Var(sorted({trips[trip].commuter for trip in starts}), domain=pyo.Binary)
    model.starts = pyo.Var(list(ways), domain=pyo.Binary)
    model.takes = pyo.Var([(*way, link) for way, own in ways.items() for link in own], domain=pyo.Binary)
    model.uses = pyo.Expression(
        list(by_link), rule=lambda m, k, link: sum(m.takes[k, s, link] for s in by_link[k, link])
    )
    model.leaves_at = pyo.Expression(
        list(starts), rule=lambda m, k: sum(s * m.starts[k, s] for s in starts[k])
    )

    @model.Expression(list(starts))
    def duration(m: Any, k: int) -> Any:
        return sum(
            (rows[link][4] - rows[link][2]) * m.takes[k, s, link] for s in starts[k] for link in ways[k, s]
        )

    @model.Constraint([k for k, trip in enumerate(trips) if trip.commuter in model.matched])
    def all_trips_or_none(m: Any, k: int) -> Any:
        """Eqs. 4.6 and 4.7."""
        return sum(m.starts[k, s] for s in starts.get(k, ())) == m.matched[trips[k].commuter]

    firsts = {(k, s, trips[k].origin, s): None for k, s in ways}

    @model.Constraint(
        [
            node
            for node in dict.fromkeys([*firsts, *leaving, *arriving])
            if node[2] != trips[node[0]].destination
        ]
    )
    def goes_on(m: Any, k: int, s: int, place: int, time: int) -> Any:
        """Eq. 4.8."""
        went, came = (
            sum(m.takes[k, s, link] for link in each[k, s, place, time]) for each in (leaving, arriving)
        )
        return went - came == (m.starts[k, s] if (k, s, place, time) in firsts else 0)

    pairs = [
        pair for own in problem.trips_of().values() for pair in pairwise(own) if set(pair) <= starts.keys()
    ]

    @model.Constraint([(a, b) for a, b in pairs if trips[a].latest > trips[b].earliest])
    def one_trip_at_a_time(m: Any, before: int, after: int) -> Any:
        return m.leaves_at[before] + m.duration[before] <= m.leaves_at[after]


def _add_cars(model: Any, problem: Commute, links: Links, pools: Pools) -> None:
    """A car waits from one of a place's departures to the next in a single step: the thesis' jump links."""
    rows, numbers = links.rows.tolist(), range(len(pools))
    driven = [link for link, row in enumerate(rows) if row[0] == CAR]
    leaving = defaultdict(list)
    for link in driven:
        leaving[rows[link][1], rows[link][2]].append(link)
    places = sorted({place for place, _ in leaving})
    times = {place: sorted(time for at, time in leaving if at == place) for place in places}
    arriving = defaultdict(list)
    for link in driven:
        place, arrive = rows[link][3:]
        arriving[place, next((time for time in times.get(place, ()) if time >= arrive), None)].append(link)
    model.drives = pyo.Var(
        numbers, driven, domain=pyo.NonNegativeIntegers, bounds=lambda _, pool, __: (0, len(pools[pool]))
    )
    model.placed = pyo.Var(numbers, places, domain=pyo.NonNegativeIntegers)
    model.brought = pyo.Var(numbers, places, domain=pyo.NonNegativeReals)
    model.parked = pyo.Var(numbers, list(leaving), domain=pyo.NonNegativeReals)

    def starting(pool: int, place: int) -> int:
        return sum(problem.cars[car].start == place for car in pools[pool])

    @model.Constraint(numbers, list(leaving))
    def cars_go_on(m: Any, pool: int, place: int, time: int) -> Any:
        """Eq. 4.1."""
        at = times[place].index(time)
        before = m.parked[pool, place, times[place][at - 1]] if at else m.placed[pool, place]
        came, went = (sum(m.drives[pool, link] for link in each[place, time]) for each in (arriving, leaving))
        return m.parked[pool, place, time] == before + came - went

    @model.Constraint(numbers, places)
    def starts_where_it_is(m: Any, pool: int, place: int) -> Any:
        return m.placed[pool, place] <= starting(pool, place) + m.brought[pool, place]

    @model.Constraint(numbers if places else [])
    def only_so_many(m: Any, pool: int) -> Any:
        """Eqs. 4.2 and 4.3."""
        return sum(m.brought[pool, place] for place in places) <= starting(pool, ANYWHERE)


def _bring_cars_back(model: Any, problem: Commute, links: Links, pools: Pools) -> None:
    """Cars of one size may take each other's places overnight, whatever their pools."""
    rows, gained = links.rows.tolist(), defaultdict(list)
    for (pool, link), cars in model.drives.items():
        seats = problem.cars[pools[pool][0]].seats
        gained[seats, rows[link][1]].append(-cars)
        gained[seats, rows[link][3]].append(cars)

    @model.Constraint(list(gained))
    def ends_as_it_began(_: Any, seats: int, place: int) -> Any:
        return sum(gained[seats, place]) == 0
