"""The heuristic against OR-Tools routing, each on one core for the same time. Needs the `bench` extra.

OR-Tools gets that time for each of its configurations, and its best plan counts. What a plan removes is the
checker's objective below that of idle trucks: the penalty saved, less the cost of driving.
"""

from collections.abc import Iterator
from statistics import fmean

from benchmarks.harness import Figure
from benchmarks.ortools_model import Configuration, solve_with_ortools
from benchmarks.routing_instances import hu_szeto_ho, washington
from vssbatch.models.repositioning import Plan, Repositioning, check_plan, idle_plan, plan_routes, warm_up
from vssbatch.models.repositioning.heuristic import cool_routes
from vssbatch.models.solving import Stop

SECONDS = 15
STATIONS_PER_TRUCK = 60
CONFIGURATIONS = (
    Configuration(sizes=4, reach=2.0, time_price=0.0),
    Configuration(sizes=3, reach=1.0, time_price=0.15),
    Configuration(sizes=6, reach=1.0, time_price=0.4),
    Configuration(sizes=6, reach=0.6, time_price=0.15),
)


def problems() -> Iterator[tuple[str, Repositioning]]:
    yield "Washington", washington()
    for stations in (60, 120, 300, 500):
        yield "Hu, Szeto and Ho", hu_szeto_ho(stations, stations // STATIONS_PER_TRUCK)


def removed(problem: Repositioning, plan: Plan) -> float:
    return check_plan(problem, idle_plan(problem)).objective - check_plan(problem, plan).objective


def with_exact_quantities(problem: Repositioning, plan: Plan) -> Plan:
    """The same routes with our quantities, which shows what the model's few fixed ones cost OR-Tools."""
    return cool_routes(problem, plan, Stop(60, iterations=0), 1, (1, 1)).solution


def figures(seconds: float = SECONDS) -> Iterator[Figure]:
    cases = list(problems())
    warm_up()
    leads, leads_in_routing = [], []
    for family, problem in cases:
        ours = removed(problem, plan_routes(problem, Stop(seconds), 1).solution)
        plans = [solve_with_ortools(problem, configuration, seconds) for configuration in CONFIGURATIONS]
        theirs = max(removed(problem, plan) for plan in plans)
        helped = max(removed(problem, with_exact_quantities(problem, plan)) for plan in plans)
        if theirs <= 0:
            raise RuntimeError(f"OR-Tools found no plan for {family} in {seconds} s, so it is no baseline")
        leads.append(100 * (ours / theirs - 1))
        leads_in_routing.append(100 * (ours / helped - 1))
        name = f"{family}, {problem.size - 1} stations, fleet of {len(problem.trucks)}"
        yield Figure(name, ours, "removed", "OR-Tools", theirs)
    lead = fmean(leads)
    yield Figure("Mean lead over OR-Tools", lead, "%")
    yield Figure(
        "Mean lead if its routes get exact quantities", fmean(leads_in_routing), "%", "without", lead
    )
