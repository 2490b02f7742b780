"""Random changes of a route's quantities.

One kind's transfers cannot find what pays only with another's: an e-bike in place of a classic one, or a dock that
is cleared in order to be filled.
"""

from vssbatch.models.chance import Chance, below, mostly_low, uniform
from vssbatch.models.compiled import inlined, inner
from vssbatch.models.repositioning.search.books import DISABLED, TAKE, Tours, room_at
from vssbatch.models.repositioning.search.network import Network
from vssbatch.models.repositioning.search.tours import insert_stop, mend, set_change

MOST_NEW_STOPS, MOST_TRANSFERS = 3, 3


@inlined
def _add_stops(network: Network, tours: Tours, chance: Chance, truck: int, leg: int) -> None:
    """Near one leg, and often at a node that the route has just left."""
    for _ in range(1 + below(chance, MOST_NEW_STOPS)):
        if tours.length[truck] < tours.nodes.shape[1]:
            near = network.neighbours[tours.nodes[truck, leg]]
            is_back = leg > 1 and uniform(chance) < 0.4
            node = tours.nodes[truck, leg - 1] if is_back else near[below(chance, min(len(near), 6))]
            insert_stop(network, tours, truck, leg, node)
            leg += uniform(chance) < 0.7


@inlined
def _transfer(
    network: Network, tours: Tours, truck: int, kind: int, take: int, give: int, count: int
) -> None:
    """As far as there are bikes. It may fill docks that are not there, and overload the truck."""
    count = min(count, room_at(network, tours, truck, take, kind, TAKE))
    if kind == DISABLED and network.free_docks[DISABLED, tours.nodes[truck, give]] == 0:
        count = min(count, tours.change[kind, truck, give])
    if take != give and count > 0:
        set_change(network, tours, truck, take, kind, tours.change[kind, truck, take] + count)
        set_change(network, tours, truck, give, kind, tours.change[kind, truck, give] - count)


@inlined
def _stop_near(tours: Tours, chance: Chance, truck: int, stop: int) -> int:
    first, last = max(stop - 3, 0), min(stop + 3, tours.length[truck] - 1)
    if uniform(chance) < 0.5:
        return min(stop + 1, last)
    return (
        first + below(chance, last - first + 1)
        if uniform(chance) < 0.8
        else below(chance, tours.length[truck])
    )


@inner
def nudge(network: Network, tours: Tours, chance: Chance, truck: int) -> None:
    """A chain of transfers. Each takes another kind where the last one gave, and often gives where that took."""
    take = below(chance, tours.length[truck])
    if uniform(chance) < 0.5:
        take = min(take, tours.length[truck] - 2)
        _add_stops(network, tours, chance, truck, take)
        take = _stop_near(tours, chance, truck, take)
    give, kind, count = (
        _stop_near(tours, chance, truck, take),
        below(chance, len(tours.kinds)),
        1 + mostly_low(chance, 3),
    )
    for _ in range(1 + below(chance, MOST_TRANSFERS)):
        _transfer(network, tours, truck, kind, take, give, count)
        kind = (kind + 1 + below(chance, 2)) % len(tours.kinds)
        take, give = give, take if uniform(chance) < 0.5 else _stop_near(tours, chance, truck, give)
        if kind == DISABLED and uniform(chance) < 0.5:
            give = tours.length[truck] - 1
    mend(network, tours, truck)
