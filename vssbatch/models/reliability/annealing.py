"""Simulated annealing over a large system's moves. A price on the score keeps the plan near what is required."""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import entry, inlined
from vssbatch.models.reliability.problem import Moves, Redistribution, check_moves
from vssbatch.models.solving import Solved, Status, Stop
from vssbatch.models.streams import stream

NEIGHBOURS = 40
HOT, COLD = 0.04, 0.002
"""Temperatures, in units of what the start's average move costs."""
SWEEPS_A_STATION, TRIES_A_SWEEP = 3, 20_000
TRIES_A_PRICE, PRICE_STEP = 500, 1.002
_SOURCE, _STATION, _VEHICLES = 0, 1, 2


class _City(NamedTuple):
    bikes: Ints
    spaces: Ints
    pair_cost: Floats
    vehicle_cost: float
    score: Floats
    near: Ints


class _Plan(NamedTuple):
    """`moves` has a row of source, station and vehicles for each slot. A slot without vehicles is free."""

    moves: Ints
    sent: Ints
    received: Ints


def anneal_moves(
    problem: Redistribution, score: Floats, required: float, start: Moves, stop: Stop, seed: int
) -> Solved[Moves]:
    """A plan whose scores reach `required`, as those of `start` must, and that costs no more than it.

    An iteration is a sweep. With `stop.iterations` the cooling follows those and not the clock.
    """
    if not start:
        return Solved(start, "optimal", 0.0, 0.0, 0.0)
    began, size, rng = perf_counter(), len(problem), stream(seed, "reliability moves")
    city, plan = _city(problem, score), _plan(problem, start)
    (bikes, cost), stations = check_moves(problem, start), np.arange(size)
    reached = float(score[stations, bikes].sum())
    gain = reached - score[stations, problem.bikes].sum()
    state, best = np.array([cost, reached - required, cost / max(gain, 1e-9), cost]), plan.moves.copy()
    sweeps = SWEEPS_A_STATION * size if stop.iterations is None else stop.iterations
    status: Status = "converged" if stop.iterations is None else "iteration_limit"
    done = 0
    while done < sweeps:
        progress, spent_s = done / sweeps, perf_counter() - began
        if spent_s >= stop.seconds:
            status = "time_limit"
            break
        if stop.iterations is None:
            progress = max(progress, spent_s / stop.seconds)
        temperature = cost / len(start) * HOT * (COLD / HOT) ** progress
        _sweep(city, plan, state, best, temperature, rng.random((TRIES_A_SWEEP, 5)))
        done += 1
    moves = Moves()
    for source, station, vehicles in best[best[:, _VEHICLES] > 0].tolist():
        moves[source, station] = moves.get((source, station), 0) + vehicles
    return Solved(moves, status, check_moves(problem, moves)[1], None, perf_counter() - began, done)


def _city(problem: Redistribution, score: Floats) -> _City:
    """Of copies, since Numba would compile again for arrays that arrive read-only."""
    cost = np.array(problem.pair_cost, np.float64, order="C")
    return _City(
        np.array(problem.bikes, np.int64),
        np.array(problem.spaces, np.int64),
        cost,
        float(problem.vehicle_cost),
        np.array(score, np.float64, order="C"),
        np.argsort(cost, axis=1, kind="stable")[:, :NEIGHBOURS].copy(),
    )


def _plan(problem: Redistribution, start: Moves) -> _Plan:
    moves = np.zeros((len(start) + len(start) // 4 + 4, 3), np.int64)
    moves[: len(start)] = [(*pair, vehicles) for pair, vehicles in start.items()]
    sent, received = (
        np.bincount(moves[:, end], moves[:, _VEHICLES], len(problem)).astype(np.int64)
        for end in (_SOURCE, _STATION)
    )
    return _Plan(moves, sent, received)


@entry
def _sweep(city: _City, plan: _Plan, state: Floats, best: Ints, temperature: float, draws: Floats) -> None:
    """Each try takes two moves out and puts two in. `state` is the cost, the score to spare, its price and the cost
    of `best`."""
    cost, spare, price, least = state[0], state[1], state[2], state[3]
    moves = plan.moves
    for turn in range(len(draws)):
        one, other = int(draws[turn, 0] * len(moves)), int(draws[turn, 1] * len(moves))
        if one == other:
            continue
        i, j, a = moves[one, _SOURCE], moves[one, _STATION], moves[one, _VEHICLES]
        k, m, b = moves[other, _SOURCE], moves[other, _STATION], moves[other, _VEHICLES]
        new_i, new_j, new_k, new_m, share = _propose(city, i, j, k, m, draws[turn, 2], draws[turn, 3])
        is_alone = new_k < 0
        gain = _carry(city, plan, i, j, -a)
        if not is_alone:
            gain += _carry(city, plan, k, m, -b)
        new_a = _amount(city, plan, new_i, new_j, price, share)
        gain += _carry(city, plan, new_i, new_j, new_a)
        extra, new_b = _cost(city, new_i, new_j, new_a) - _cost(city, i, j, a), 0
        if not is_alone:
            new_b = _amount(city, plan, new_k, new_m, price, -1.0)
            gain += _carry(city, plan, new_k, new_m, new_b)
            extra += _cost(city, new_k, new_m, new_b) - _cost(city, k, m, b)
        loss = extra - price * gain
        if loss <= 0 or (loss < 20 * temperature and draws[turn, 4] < math.exp(-loss / temperature)):
            cost, spare = cost + extra, spare + gain
            moves[one, _SOURCE], moves[one, _STATION], moves[one, _VEHICLES] = new_i, new_j, new_a
            if not is_alone:
                moves[other, _SOURCE], moves[other, _STATION], moves[other, _VEHICLES] = new_k, new_m, new_b
            if spare >= -1e-9 and cost < least - 1e-9:
                least = cost
                for slot in range(len(moves)):
                    for column in range(3):
                        best[slot, column] = moves[slot, column]
        else:
            _carry(city, plan, new_i, new_j, -new_a)
            _carry(city, plan, i, j, a)
            if not is_alone:
                _carry(city, plan, new_k, new_m, -new_b)
                _carry(city, plan, k, m, b)
        if turn % TRIES_A_PRICE == 0:
            price = min(max(price / PRICE_STEP if spare >= -1e-9 else price * PRICE_STEP, 1e-12), 1e12)
    state[0], state[1], state[2], state[3] = cost, spare, price, least


@inlined
def _propose(
    city: _City, i: int, j: int, k: int, m: int, kind: float, where: float
) -> tuple[int, int, int, int, float]:
    """The pairs to replace i to j and k to m, and a `share` for the first. A second pair of -1 leaves that as it is."""
    rank, anywhere = int(where * city.near.shape[1]), int(where * len(city.bikes))
    share = where * 4096 % 1
    choice = int(kind * 12)
    if choice == 0:
        return i, j, -1, -1, share
    if choice == 1:
        return city.near[i, rank], j, -1, -1, -1.0
    if choice == 2:
        return i, city.near[j, rank], -1, -1, -1.0
    if choice == 3:
        return anywhere, j, -1, -1, -1.0
    if choice == 4:
        return i, anywhere, -1, -1, -1.0
    if choice == 5:
        return anywhere, int(share * len(city.bikes)), -1, -1, -1.0
    if choice == 6:
        return i, m, k, j, -1.0
    if choice == 7:
        return i, m, k, city.near[j, rank], -1.0
    if choice == 8:
        return k, j, city.near[i, rank], m, -1.0
    if choice == 9:
        return k, j, k, m, share
    if choice == 10:
        return i, m, k, m, share
    return i, j, k, m, share


@inlined
def _amount(city: _City, plan: _Plan, source: int, station: int, price: float, share: float) -> int:
    """That share of the most that can be moved; or, if it is negative, the amount that pays best, which may be 0."""
    most = min(city.bikes[source] - plan.sent[source], city.spaces[station] - plan.received[station])
    if source == station:
        return 0
    if share >= 0:
        return int(share * (most + 1))
    giver, taker = _level(city, plan, source), _level(city, plan, station)
    chosen = 0
    best = price * (city.score[source, giver] + city.score[station, taker]) + city.pair_cost[source, station]
    for vehicles in range(1, most + 1):
        score = city.score[source, giver - vehicles] + city.score[station, taker + vehicles]
        worth = price * score - city.vehicle_cost * vehicles
        if worth > best:
            chosen, best = vehicles, worth
    return chosen


@inlined
def _carry(city: _City, plan: _Plan, source: int, station: int, vehicles: int) -> float:
    """Move vehicles, or with a negative number take a move back. Gives the score gained."""
    giver, taker = _level(city, plan, source), _level(city, plan, station)
    plan.sent[source] += vehicles
    plan.received[station] += vehicles
    given = city.score[source, giver - vehicles] - city.score[source, giver]
    return given + (city.score[station, taker + vehicles] - city.score[station, taker])


@inlined
def _level(city: _City, plan: _Plan, station: int) -> int:
    return city.bikes[station] - plan.sent[station] + plan.received[station]


@inlined
def _cost(city: _City, source: int, station: int, vehicles: int) -> float:
    return city.pair_cost[source, station] + city.vehicle_cost * vehicles if vehicles else 0.0
