"""A city as clusters whose routes can be searched apart, and put together again.

Clusters never count on the same bike or dock, so any valid plans for them make a valid plan for the city.
"""

from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.repositioning.measures import ideal_bikes
from vssbatch.models.repositioning.plan import Plan, Route, idle_plan
from vssbatch.models.repositioning.problem import Repositioning

_CUTS_TRIED = 24


@dataclass(frozen=True, eq=False)
class Cluster:
    """Some of the city's trucks and nodes as a problem of their own, and their present routes in it."""

    trucks: Ints
    nodes: Ints
    problem: Repositioning
    start: Plan


def first_clusters(problem: Repositioning, count: int, rng: np.random.Generator) -> list[Cluster]:
    """Districts whose work is in proportion to their trucks, and whose surplus about meets their deficit."""
    surplus = problem.bikes - ideal_bikes(problem)
    owner, team = np.zeros(problem.size, np.int64), np.zeros(len(problem.trucks), np.int64)

    def divide(nodes: Ints, trucks: Ints, first: int, parts: int) -> None:
        if parts == 1 or len(nodes) < 2:
            owner[nodes], team[trucks] = first, first
            return
        taken = len(trucks) * (parts // 2) // parts
        side, cut = _balanced_cut(problem, nodes, surplus[nodes], taken / len(trucks), rng)
        nodes = nodes[np.argsort(side[nodes], kind="stable")]
        trucks = trucks[np.argsort(side[_homes(problem)[trucks]], kind="stable")]
        divide(nodes[:cut], trucks[:taken], first, parts // 2)
        divide(nodes[cut:], trucks[taken:], first + parts // 2, parts - parts // 2)

    divide(np.arange(problem.size), np.arange(len(team)), 0, min(count, len(team)))
    return _clusters(problem, idle_plan(problem), team, owner, rng)


def regroup(problem: Repositioning, plan: Plan, count: int, rng: np.random.Generator) -> list[Cluster]:
    """Teams of neighbouring routes, cut in new directions each time so that no border lasts."""
    stops = [route.nodes[1:-1] if len(route.nodes) > 2 else route.nodes for route in plan.routes]
    team = np.zeros(len(stops), np.int64)

    def divide(trucks: Ints, first: int, parts: int) -> None:
        team[trucks] = first
        if parts > 1:
            ends = (rng.choice(stops[truck]) for truck in rng.choice(trucks, 2, replace=False))
            side = _side(problem, *ends)
            # One stop stands for its route, so that routes which merely touch sometimes share a team.
            order = np.argsort(
                [side[stops[t]].mean() + side[rng.choice(stops[t])] for t in trucks], kind="stable"
            )
            taken = len(trucks) * (parts // 2) // parts
            divide(trucks[order[:taken]], first, parts // 2)
            divide(trucks[order[taken:]], first + parts // 2, parts - parts // 2)

    divide(np.arange(len(team)), 0, min(count, len(team)))
    away_s = np.full((team.max() + 1, problem.size), np.inf)
    for truck, nodes in enumerate(stops):
        away_s[team[truck]] = np.minimum(away_s[team[truck]], problem.drive_s[nodes].min(axis=0))
    owner = ((away_s + 1e-6) * rng.lognormal(0, 0.4, away_s.shape)).argmin(axis=0)
    return _clusters(problem, plan, team, owner, rng)


def merge(clusters: list[Cluster], plans: list[Plan]) -> Plan:
    routes = {
        truck: replace(route, nodes=cluster.nodes[route.nodes])
        for cluster, plan in zip(clusters, plans, strict=True)
        for truck, route in zip(cluster.trucks, plan.routes, strict=True)
    }
    return Plan(tuple(routes[truck] for truck in range(len(routes))))


def _homes(problem: Repositioning) -> Ints:
    return np.array([truck.home for truck in problem.trucks], np.int64)


def _side(problem: Repositioning, one: int, other: int) -> Floats:
    """A direction across the city that needs no coordinates."""
    return problem.drive_s[one] ** 2 - problem.drive_s[other] ** 2


def _balanced_cut(
    problem: Repositioning, nodes: Ints, surplus: Ints, share: float, rng: np.random.Generator
) -> tuple[Floats, int]:
    """A direction, and how many nodes along it hold `share` of the work and most nearly that of the surplus."""
    cuts = []
    for _ in range(_CUTS_TRIED):
        one = rng.choice(nodes)
        side = _side(problem, one, nodes[problem.drive_s[one, nodes].argmax()])
        ordered = surplus[np.argsort(side[nodes], kind="stable")]
        work = np.cumsum(np.abs(ordered) + 0.01)
        cut = int(np.clip(np.searchsorted(work, share * work[-1]), 1, len(nodes) - 1))
        cuts.append((abs(ordered[:cut].sum() - share * ordered.sum()), side, cut))
    return min(cuts, key=lambda each: each[0])[1:]


def _clusters(
    problem: Repositioning, plan: Plan, team: Ints, owner: Ints, rng: np.random.Generator
) -> list[Cluster]:
    """Each team keeps what its routes claim. What is left goes to a node's owner, or at a depot is shared."""
    taken, given = np.zeros((2, team.max() + 1, problem.size), np.int64)
    for truck, route in enumerate(plan.routes):
        np.add.at(taken[team[truck]], route.nodes, np.maximum(route.change, 0))
        np.add.at(given[team[truck]], route.nodes, np.maximum(-route.change, 0))
    final = problem.bikes - taken.sum(axis=0) + given.sum(axis=0)
    depots = [home for home in np.unique(_homes(problem)) if np.ptp(problem.penalty[home]) == 0]
    bikes, docks = (
        claimed + _shares(whole - claimed.sum(axis=0), owner, depots, team, rng)
        for claimed, whole in (
            (taken, problem.bikes),
            (given, np.maximum(problem.capacity - problem.bikes, 0)),
        )
    )
    clusters = []
    for k in np.unique(team):
        trucks = np.flatnonzero(team == k)
        visited = [plan.routes[truck].nodes for truck in trucks]
        nodes = np.unique(np.concatenate([np.flatnonzero(owner == k), np.array(depots, np.int64), *visited]))
        # The bikes that this team cannot touch shift its view of the penalties.
        untouched = (final + taken[k] - given[k] - bikes[k])[nodes]
        width = problem.penalty.shape[1]
        part = replace(
            problem,
            bikes=bikes[k, nodes],
            capacity=bikes[k, nodes] + docks[k, nodes],
            penalty=problem.penalty[
                nodes[:, None], np.minimum(untouched[:, None] + np.arange(width), width - 1)
            ],
            drive_s=problem.drive_s[np.ix_(nodes, nodes)],
            trucks=tuple(
                replace(problem.trucks[t], home=int(np.searchsorted(nodes, problem.trucks[t].home)))
                for t in trucks
            ),
        )
        routes = (Route(np.searchsorted(nodes, plan.routes[t].nodes), plan.routes[t].change) for t in trucks)
        clusters.append(Cluster(trucks, nodes, part, Plan(tuple(routes))))
    return clusters


def _shares(left: Ints, owner: Ints, depots: list[int], team: Ints, rng: np.random.Generator) -> Ints:
    shares = np.zeros((team.max() + 1, len(left)), np.int64)
    shares[owner, np.arange(len(left))] = left
    for depot in depots:
        shares[:, depot] = rng.multinomial(left[depot], np.bincount(team) / len(team))
    return shares
