"""The speed of each policy, and PR-LB and PRP-LB at the paper's size and at Washington's."""

import resource
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

import vssbatch
from benchmarks import cities
from benchmarks.harness import Figure, best_seconds
from benchmarks.jobs import with_real_data
from vssbatch.models.bounds.day import Day
from vssbatch.models.bounds.full import full_program
from vssbatch.models.bounds.passive import passive_bound
from vssbatch.models.chain import station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory import best_targets, station_penalties
from vssbatch.models.itineraries import shortest_itineraries
from vssbatch.models.simulation import build_network, build_sampler, sample_days, simulate
from vssbatch.models.simulation.reservations.policies import regulation
from vssbatch.models.simulation.runs import each_day
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop

GAP = 0.005
POLICIES = {"complete": None, "trip-based": 600, "station-based": 0, "time-limited": 600, "overbooking": None}


def speeds(city: City, demand: Demand) -> Iterator[Figure]:
    days, rates = sample_days(build_sampler(demand), 1, "benchmark", 0, 300), station_rates(demand, city)
    run = partial(simulate, build_network(city), city.capacity[None] // 2, days)

    def rate(policy: str, threshold: float | None, riders_wait: bool) -> float:
        rules = [regulation(policy, threshold, riders_wait, rates)]
        return len(days.start_s) / best_seconds(lambda: run(rules), 5) / 1e6

    plain = rate("none", None, False)
    for policy, threshold in {"none": None, **POLICIES}.items():
        found = rate(policy, threshold, True)
        yield Figure(f"{policy}, riders wait", found, "million trips/s", "none", plain)


def day_of(city: City, demand: Demand, number: int = 0) -> Day:
    """A sampled day, from single-station targets as in the paper."""
    days = sample_days(build_sampler(demand), 1, "benchmark", number, 1)
    bikes = best_targets(station_penalties(demand, city), city.capacity).target
    return Day(build_network(city), next(each_day(days, city.size)), bikes)


def passive(name: str, day: Day, limit_s: float) -> Iterator[Figure]:
    bound = passive_bound(day, Stop(limit_s), GAP)
    yield Figure(f"PR-LB, {name}, {len(day):,} trips", bound.seconds, "s")
    yield Figure(
        f"  its bound ({bound.status})", bound.lower_s / 3600, "h", "a solution", (bound.upper_s or 0) / 3600
    )


def figures() -> Iterator[Figure]:
    city, demand = cities.washington()
    yield from speeds(city, demand)
    busiest, their = cities.part(city, demand, cities.busiest(demand, 232))
    their = replace(their, trips_per_day=their.trips_per_day * 7800 / their.trips_per_day.sum())
    yield from passive("232 stations", day_of(busiest, their), 120)
    yield from passive("720 stations", day_of(city, demand), 300)
    yield Figure("Peak memory so far", resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, "GB")

    small = day_of(*cities.part(city, demand, cities.busiest(demand, 40)))
    ways = shortest_itineraries(small.network, small.trips, small.network.size**2)
    program, generated = full_program(small, ways), passive_bound(small, Stop(60), GAP)
    full = solve(program, Stop(300))
    yield Figure(
        f"PR-LB, 40 stations, {len(small):,} trips",
        generated.lower_s,
        "s lost",
        "the paper's LP",
        full.objective or 0,
    )
    yield Figure(
        "  its time", generated.seconds, "s", f"the paper's LP of {len(program.cost):,} columns", full.seconds
    )

    yield from papers_tables()


def papers_tables() -> Iterator[Figure]:
    """The jobs that redo Tables 3 and 4 and Figure 3."""
    for name in ("city", "clusters", "curves"):
        with tempfile.TemporaryDirectory() as output:
            done = vssbatch.run(with_real_data(f"reservations-{name}", output), output=output)
            rows = done.table("simulated_days").filter(pl.col("plan").is_in(["status", "targets"]))
            sizes = dict(done.table("stations")["variant"].value_counts().rows())
            hours = rows.select("variant", "plan", "policy", "excess_h")
            if "bounds" in done.tables:
                bounds = done.table("bounds")
                yield Figure(f"{name}: certified", bounds["certified"].sum(), "bounds", "of", bounds.height)
                hours = pl.concat(
                    [hours, bounds.select("variant", "plan", policy="kind", excess_h="excess_h")]
                )
        ideal = dict(rows.group_by("variant").agg(pl.mean("ideal_h")).rows())
        for variant, plan, policy, mean in (
            hours.group_by("variant", "plan", "policy", maintain_order=True).mean().rows()
        ):
            yield Figure(
                f"{name}, {sizes[variant]} stations, {plan}, {policy}", mean, "h", "ideal", ideal[variant]
            )
