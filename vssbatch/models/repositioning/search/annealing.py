"""One iteration of the search, and its acceptance."""

import math
from typing import NamedTuple

from vssbatch.models.arrays import Ints
from vssbatch.models.chance import Chance, below, uniform
from vssbatch.models.compiled import entry, inlined, pasted
from vssbatch.models.repositioning.search.books import (
    DISABLED,
    GIVE,
    TAKE,
    Tours,
    has_kinds,
    is_possible,
    most_moved,
    objective,
    unclaimed,
)
from vssbatch.models.repositioning.search.draft import Draft, members
from vssbatch.models.repositioning.search.exact import Table, set_exact_quantities
from vssbatch.models.repositioning.search.network import Network
from vssbatch.models.repositioning.search.nudge import nudge
from vssbatch.models.repositioning.search.offers import Offers
from vssbatch.models.repositioning.search.recreate import recreate
from vssbatch.models.repositioning.search.reorder import reorder
from vssbatch.models.repositioning.search.ruin import add_candidates, ruin
from vssbatch.models.repositioning.search.tours import (
    book,
    copy_tour,
    mend,
    set_change,
    tidy,
)
from vssbatch.models.repositioning.search.transfers import rebalance

# The chances of a move of whole stretches in place of a ruin, and of borrowing bikes from home.
REORDER = 0.35
BORROW = 0.1
# With kinds: the chances that an iteration only nudges a route, and that a rebuilt route's are nudged.
NUDGE_ALONE, NUDGE = 0.4, 0.1
# A batch ends after touching this many stops: some milliseconds, and the same on every machine.
BATCH_STOPS = 10_000
# What each iteration may spend, on average, on exact quantities where penalties are not convex.
EXACT_STEPS = 2_000


class Scale(NamedTuple):
    """The present plan's own units, so that no parameter depends on those of the problem."""

    leg_s: float  # an average leg
    price: float  # what a second of the shift earns on average; fades to zero where the shift is slack
    leg_cost: float


@pasted
def _rebuild(
    network: Network, tours: Tours, kept: Tours, offers: Offers, draft: Draft, chance: Chance, scale: Scale
) -> None:
    """Change a few routes, which may then no longer fit in the shift."""
    draft.trucks[0] = draft.candidates[0] = 0
    centre = -1
    if uniform(chance) < REORDER:
        centre = reorder(network, tours, kept, draft, chance, 2 * scale.leg_s * uniform(chance) ** 2)
    if centre < 0:
        centre = ruin(network, tours, draft, chance)
    removed = draft.candidates[0]
    add_candidates(network, tours, draft, chance, centre)
    for truck in members(draft.trucks):
        mend(network, tours, truck)
    floor_price = kept.price[draft.trucks[1]] * (0.6 + 0.5 * uniform(chance))
    if floor_price == 0 or uniform(chance) < 0.1:
        floor_price = scale.price * uniform(chance)
    recreate(network, tours, offers, draft, chance, removed, floor_price)


@inlined
def _borrow(network: Network, tours: Tours, chance: Chance, truck: int) -> None:
    """Carry some bikes from home all the way round. That gains nothing, so no transfer would do it, but it
    lets the truck deliver before it collects without changing the level of a station that is its home.
    """
    home, last = tours.nodes[truck, 0], tours.length[truck] - 1
    kind = below(chance, DISABLED) if has_kinds(tours) else 0
    most = min(unclaimed(network, tours, home, kind, TAKE), unclaimed(network, tours, home, kind, GIVE))
    count = below(chance, min(max(most, 0), network.truck_capacity[truck]) + 1)
    set_change(network, tours, truck, 0, kind, tours.change[kind, truck, 0] + count)
    set_change(network, tours, truck, last, kind, tours.change[kind, truck, last] - count)
    mend(network, tours, truck)


@inlined
def _shake(network: Network, tours: Tours, chance: Chance, truck: int) -> None:
    nudge(network, tours, chance, truck)
    if uniform(chance) < 0.5:
        rebalance(network, tours, truck, 0.0)


@pasted
def _settle(
    network: Network, tours: Tours, table: Table, chance: Chance, truck: int, exact: bool, is_nudged: bool
) -> int:
    """Spend the whole shift of a rebuilt route. Returns the steps of dynamic programming that it took."""
    if uniform(chance) < BORROW and not network.is_depot[tours.nodes[truck, 0]]:
        _borrow(network, tours, chance, truck)
    # The true penalties may have a use for an idle stop or a borrowed bike, where the guide has none.
    if not is_nudged and (
        not exact or uniform(chance) < 0.5 or tours.moved[truck] > most_moved(network, tours, truck)
    ):
        tidy(network, tours, truck)
        rebalance(network, tours, truck, 0.0)
    if has_kinds(tours) and (is_nudged or uniform(chance) < NUDGE):
        _shake(network, tours, chance, truck)
    steps = set_exact_quantities(network, tours, table, chance, truck) if exact else 0
    price = tours.price[truck]
    if is_nudged:  # Nothing else would use the time that a shortcut's stop takes.
        tours.price[truck] = 0.0
    tidy(network, tours, truck)
    tours.price[truck] = price
    return steps


@entry
def anneal_batch(
    network: Network,
    tours: Tours,
    kept: Tours,
    best: Tours,
    offers: Offers,
    draft: Draft,
    table: Table,
    exact_credit: Ints,
    chance: Chance,
    scale: Scale,
    iterations: int,
    temperature: float,
    cooling: float,
) -> int:
    """`tours` is changed, and then either copied to `kept` or restored from it."""
    done = work = 0
    while done < iterations and work < BATCH_STOPS:
        threshold = objective(network, kept) - temperature * scale.leg_cost * math.log(1 - uniform(chance))
        is_nudged = has_kinds(tours) and uniform(chance) < NUDGE_ALONE
        if is_nudged:
            draft.trucks[0], draft.trucks[1] = 1, below(chance, len(tours.length))
        else:
            _rebuild(network, tours, kept, offers, draft, chance, scale)
        exact_credit[0] += EXACT_STEPS
        valid, exact = True, not network.convex and exact_credit[0] > 0
        for truck in members(draft.trucks):
            steps = _settle(network, tours, table, chance, truck, exact, is_nudged)
            exact_credit[0] -= steps
            work += tours.length[truck] + 10 + steps // 1000
        for truck in members(draft.trucks):
            valid &= is_possible(network, tours, truck)
        accepted = valid and objective(network, tours) <= threshold + network.tolerance
        for truck in members(draft.trucks):
            if accepted:
                copy_tour(tours, kept, truck)
                for stop in range(1, tours.length[truck] - 1):
                    draft.visitor[tours.nodes[truck, stop]] = truck
            else:
                copy_tour(kept, tours, truck)
        if accepted and objective(network, tours) < objective(network, best) - network.tolerance:
            for truck in range(len(tours.length)):
                copy_tour(tours, best, truck)
        done, temperature = done + 1, temperature * cooling
    return done


@entry
def polish_route(network: Network, tours: Tours, table: Table, chance: Chance, truck: int) -> None:
    """Exact quantities, again whenever a stop that fell idle has freed time."""
    stops = 0
    while stops != tours.length[truck]:
        stops = tours.length[truck]
        set_exact_quantities(network, tours, table, chance, truck)
        tidy(network, tours, truck)


@entry
def adopt_route(network: Network, tours: Tours, truck: int) -> None:
    """Make a route that was written in from outside one that the search could have made."""
    book(tours, truck, TAKE)
    mend(network, tours, truck)
    tidy(network, tours, truck)
