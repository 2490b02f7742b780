"""Annealing for Car2work: a valid plan at any time, for any number of commuters.

It serves one commuter more than the best plan so far, and anneals until the fleet suffices again. Then, with the
matches fixed, it saves time.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from time import perf_counter

import numpy as np

from vssbatch.models.commute.links import CAR, TRAIN, WALK, Links
from vssbatch.models.commute.problem import Commute, Leg
from vssbatch.models.commute.search.annealing import Kept, Room, admit, anneal, cost_of, restore
from vssbatch.models.commute.search.network import network_of
from vssbatch.models.commute.search.routing import Prices, labels_for
from vssbatch.models.commute.search.traffic import BY_TRAIN, ON_FOOT, STRANDED, no_traffic
from vssbatch.models.commute.seating import as_legs, seat_riders
from vssbatch.models.solving import Stop

BATCH, TRIES, POLISH_SHARE = 500, 40, 0.25
LONGEST_RING = 4
"""The most commuters who are admitted together, to bring back each other's cars."""
MOVES_PER_CUBE, MOVES_PER_ITERATION = 100, 1000
"""By default the moves grow with the cube of the commuters, so that a small group is done at once."""
CAR_PRICE, HOT, COLD = 15.0, 2.0, 0.8
"""While matching, in typical trips' steps of driving."""
RUSH_SHARES = 0.22, 0.65
"""Of a car's price, if all cars have a start and if none has. One that is saved where it must start is of
little use."""
POLISH_LACKING, POLISH_HOT, POLISH_COLD = 2.0, 0.15, 0.01
"""While polishing, in the cost of a typical trip alone."""


def search_plan(
    seed: int, problem: Commute, wanted: list[int], stop: Stop, start: Sequence[Leg] = ()
) -> list[Leg]:
    """For the `wanted` trips, which are all those of some commuters. Compiling comes on top of the time limit.

    `start` is put together from other searches. Its riders may fill fewer cars here, so the result can be worse.
    """
    if not wanted or not problem.cars:
        return []
    search = Search(problem, wanted, np.random.default_rng(seed))
    search.compile()
    search.begin_at(start)
    began, network, is_timed = perf_counter(), search.network, stop.iterations is None
    typical = float(network.least[network.origin[wanted], network.destination[wanted]].mean())
    moves = MOVES_PER_CUBE * len(network.firsts) ** 3
    moves = moves if stop.iterations is None else MOVES_PER_ITERATION * stop.iterations
    _match(search, typical, search.cooling(HOT, COLD, moves, (1 - POLISH_SHARE) * stop.seconds, is_timed))
    left_s = stop.left(began).seconds
    _polish(search, typical, search.cooling(POLISH_HOT, POLISH_COLD, POLISH_SHARE * moves, left_s, is_timed))
    return search.legs()


def _match(search: "Search", typical: float, heats: Iterator[float]) -> None:
    share = np.interp(search.network.anywhere.sum() / len(search.problem.cars), (0, 1), RUSH_SHARES)
    rush_car = float(share) * CAR_PRICE * typical
    prices = Prices(lacking=CAR_PRICE * typical - rush_car, rush_car=rush_car, car_time=1.0)
    prices = _with_stranding(search.problem, prices)
    search.admit_more(prices)
    for heat in heats:
        if search.matched == len(search.network.firsts):
            break
        search.anneal(prices._replace(heat=heat * typical), np.inf)
        search.admit_more(prices)


def _polish(search: "Search", typical: float, heats: Iterator[float]) -> None:
    network, weights = search.network, search.problem.weights
    car, car_time, commuter_time = map(float, (weights.spare_car, weights.car_time, weights.commuter_time))
    alone = typical * (car_time + commuter_time) + car
    prices = _with_stranding(
        search.problem, Prices(POLISH_LACKING * alone + 1, car, 0.0, car_time, commuter_time)
    )
    restore(network, search.traffic, search.best)
    best = cost_of(network, search.traffic, prices)
    for heat in heats if search.matched else ():
        search.anneal(prices._replace(heat=heat * alone), best)
        if search.can_be_driven() and (cost := cost_of(network, search.traffic, prices)) < best:
            best = cost
            search.keep()


def _with_stranding(problem: Commute, prices: Prices) -> Prices:
    """A stranded car costs as much as one beyond the fleet. At less, a search may never get its cars back."""
    return prices._replace(stranded=problem.repeatable * prices.lacking)


class Search:
    """`traffic` is the plan in hand, which may need more cars than there are, or strand some. `best` breaks no rule."""

    def __init__(self, problem: Commute, wanted: list[int], rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.pools = problem.pools_by_size()
        self.network = network_of(problem, wanted, self.pools)
        self.traffic = no_traffic(self.network)
        self.best, before = (Kept(self.traffic.legs.copy(), self.traffic.lengths.copy()) for _ in range(2))
        taken, waiting = np.zeros((2, len(problem.trips) + 1), np.int64)
        self.room = Room(
            taken, waiting, before, labels_for(self.network), rng.integers(1 << 63, size=1, dtype=np.uint64)
        )
        self.matched, self.moves = 0, 0
        days = [[problem.trips[k] for k in own] for own in problem.trips_of().values()]
        is_one_way = {day[0].commuter: day[0].origin != day[-1].destination for day in days}
        self.is_one_way = np.array([is_one_way[problem.trips[k].commuter] for k in self.network.firsts])

    def compile(self) -> None:
        prices = Prices()
        admit(self.network, self.traffic, self.room, prices, self.network.firsts[0], False)
        anneal(self.network, self.traffic, self.room, prices, 0, np.inf)
        cost_of(self.network, self.traffic, prices)
        restore(self.network, self.traffic, self.best)

    def begin_at(self, legs: Sequence[Leg]) -> None:
        start, steps = Kept(self.best.legs.copy(), self.best.lengths.copy()), self.network.steps
        pool_of = {car: number for number, pool in enumerate(self.pools) for car in pool}
        for leg in sorted(legs, key=lambda leg: leg.depart):
            by = pool_of[leg.car] if leg.mode == "car" else BY_TRAIN if leg.mode == "train" else ON_FOOT
            depart, arrive = np.searchsorted(steps, (leg.depart, leg.arrive))
            start.legs[leg.trip, start.lengths[leg.trip]] = by, leg.source, depart, leg.target, arrive
            start.lengths[leg.trip] += 1
        restore(self.network, self.traffic, start)

    def cooling(
        self, hot: float, cold: float, moves: float, seconds: float, by_clock: bool
    ) -> Iterator[float]:
        """The heat of each batch, until the moves or the seconds are spent. Unless `by_clock`, it is repeatable."""
        began, before = perf_counter(), self.moves
        while self.moves - before < moves and (spent_s := perf_counter() - began) < seconds:
            yield hot * (cold / hot) ** max((self.moves - before) / moves, by_clock * spent_s / seconds)

    def anneal(self, prices: Prices, to_beat: float) -> None:
        # A batch that ends early still takes its time.
        self.moves += max(anneal(self.network, self.traffic, self.room, prices, BATCH, to_beat), BATCH // 50)

    def admit_more(self, prices: Prices) -> None:
        """While the fleet suffices, keep the plan and serve one more commuter: one who fits in, if one is found."""
        firsts = self.network.firsts
        if self.traffic.totals[STRANDED]:
            self._close_a_ring(prices)
        while self.can_be_driven():
            left = self.rng.permutation(firsts[self.traffic.lengths[firsts] == 0])
            if len(firsts) - len(left) > self.matched:
                self.matched = len(firsts) - len(left)
                self.keep()
            tries = chain(zip(left[:TRIES], repeat(True)), zip(left, repeat(False)))
            if not any(admit(self.network, self.traffic, self.room, prices, *each) for each in tries):
                return

    def _close_a_ring(self, prices: Prices) -> None:
        """A newcomer who does not come back needs others to return her car. If a few more do not, she is given up."""
        firsts, state = self.network.firsts, (self.network, self.traffic, self.room, prices)
        is_served = self.traffic.lengths[firsts] > 0
        if not (self.is_one_way & is_served & (self.best.lengths[firsts] == 0)).any():
            return
        left = self.rng.permutation(firsts[~is_served])[:TRIES]
        if any(admit(*state, first, True) for first in left):
            return
        if is_served.sum() >= self.matched + LONGEST_RING or not any(
            admit(*state, first, False) for first in left
        ):
            restore(self.network, self.traffic, self.best)

    def can_be_driven(self) -> bool:
        return bool(
            (self.traffic.brought <= self.network.anywhere).all() and not self.traffic.totals[STRANDED]
        )

    def keep(self) -> None:
        self.best = Kept(self.traffic.legs.copy(), self.traffic.lengths.copy())

    def legs(self) -> list[Leg]:
        steps, modes = self.network.steps.tolist(), {BY_TRAIN: TRAIN, ON_FOOT: WALK}
        numbers: dict[tuple[int, ...], int] = {}
        used, riders = [], Counter[tuple[int, int]]()
        for trip, length in enumerate(self.best.lengths):
            for by, source, depart, target, arrive in self.best.legs[trip, :length].tolist():
                link = numbers.setdefault(
                    (modes.get(by, CAR), source, steps[depart], target, steps[arrive]), len(numbers)
                )
                used.append((trip, link))
                riders[by, link] += 1
        drives = {
            (by, link): -(-count // self.network.seats[by]) for (by, link), count in riders.items() if by >= 0
        }
        links = Links(np.array(list(numbers), np.int64).reshape(-1, 5), {})
        return as_legs(links, used, seat_riders(self.problem, links, self.pools, used, drives))
