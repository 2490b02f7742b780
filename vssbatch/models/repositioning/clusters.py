"""A city as clusters whose routes can be searched apart, and put together again.

Clusters never count on the same bike or dock, so any valid plans for them make a valid plan for the city.
"""

from dataclasses import dataclass, replace

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.kinds import DISABLED, ELECTRIC
from vssbatch.models.repositioning.kinds import Kinds, at_levels, counting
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
    stock, free_docks = problem.stock, np.maximum(problem.capacity - problem.bikes, 0)
    taken, given = np.zeros((2, team.max() + 1, *stock.shape), np.int64)
    filled = np.zeros((team.max() + 1, problem.size), np.int64)
    for k, route in zip(team, plan.routes, strict=True):
        np.add.at(taken[k].T, route.nodes, np.maximum(route.moves, 0).T)
        np.add.at(given[k, :DISABLED].T, route.nodes, np.maximum(-route.moves[:DISABLED], 0).T)
        freed = route.change + np.maximum(route.moves[DISABLED:], 0).sum(axis=0)
        np.add.at(filled[k], route.nodes, np.maximum(-freed, 0))
    final = stock - taken.sum(axis=0) + given.sum(axis=0)
    depots = [home for home in np.unique(_homes(problem)) if np.ptp(problem.penalty[home]) == 0]
    *by_kind, docks = (
        claimed + _shares(whole - claimed.sum(axis=0), owner, depots, team, rng)
        for claimed, whole in (*zip(taken.swapaxes(0, 1), stock, strict=True), (filled, free_docks))
    )
    clusters = []
    for k in np.unique(team):
        trucks, own = np.flatnonzero(team == k), np.array(by_kind)[:, k]
        visited = [plan.routes[truck].nodes for truck in trucks]
        nodes = np.unique(np.concatenate([np.flatnonzero(owner == k), np.array(depots, np.int64), *visited]))
        untouched = final + taken[k] - given[k] - own
        part = _part(problem, trucks, nodes, own[:, nodes], docks[k, nodes], untouched[:, nodes])
        routes = (
            Route.of(np.searchsorted(nodes, plan.routes[t].nodes), plan.routes[t].moves) for t in trucks
        )
        clusters.append(Cluster(trucks, nodes, part, Plan(tuple(routes))))
    return clusters


def _part(
    problem: Repositioning, trucks: Ints, nodes: Ints, stock: Ints, docks: Ints, untouched: Ints
) -> Repositioning:
    """The bikes that a team cannot touch shift its view of the penalties."""

    def shifted(table: Floats, bikes: Ints) -> Floats:
        return at_levels(table, bikes[:, None] + np.arange(table.shape[1]))

    bikes, others = stock[:DISABLED].sum(axis=0), untouched[:DISABLED].sum(axis=0)
    penalty, kinds = problem.penalty[nodes], problem.kinds
    if kinds:
        gone = kinds.disabled[nodes] - untouched[DISABLED] - stock[DISABLED]
        penalty, (at, number) = kinds.penalty_after(problem.penalty, nodes, gone), counting(stock[DISABLED])
        kinds = Kinds(
            stock[ELECTRIC],
            stock[DISABLED],
            kinds.is_workshop[nodes],
            np.array(list(map(shifted, kinds.kind_penalty[:, nodes], untouched))),
            shifted(kinds.penalty_after(problem.penalty, nodes[at], gone[at] + number), others[at]),
            kinds.disabled_cost,
        )
    return replace(
        problem,
        bikes=bikes,
        capacity=bikes + docks,
        penalty=shifted(penalty, others),
        drive_s=problem.drive_s[np.ix_(nodes, nodes)],
        trucks=tuple(
            replace(problem.trucks[t], home=int(np.searchsorted(nodes, problem.trucks[t].home)))
            for t in trucks
        ),
        kinds=kinds,
    )


def _shares(left: Ints, owner: Ints, depots: list[int], team: Ints, rng: np.random.Generator) -> Ints:
    shares = np.zeros((team.max() + 1, len(left)), np.int64)
    shares[owner, np.arange(len(left))] = left
    for depot in depots:
        shares[:, depot] = rng.multinomial(left[depot], np.bincount(team) / len(team))
    return shares
