"""Remove strings of stops around one place, and name the nodes that might take their time.

String removal follows Christiaens and Vanden Berghe (2020).
"""

from vssbatch.models.chance import Chance, below, mostly_low, uniform
from vssbatch.models.compiled import inlined, inner
from vssbatch.models.repositioning.search.books import (
    Tours,
)
from vssbatch.models.repositioning.search.draft import Draft, enlist, members
from vssbatch.models.repositioning.search.network import Network
from vssbatch.models.repositioning.search.tours import (
    find_stop,
    remove_stop,
)

LONGEST_STRING = 8
# Time freed in one part of a route is often best spent in another.
SECOND_STRING = 0.3
NEARBY_CANDIDATES = 24
FAR_CANDIDATES = 8


@inner
def _remove_string(
    network: Network, tours: Tours, draft: Draft, chance: Chance, truck: int, stop: int
) -> None:
    stops = tours.length[truck] - 2
    count = min(1 + mostly_low(chance, LONGEST_STRING), stops)
    first = min(max(stop - below(chance, count), 1), stops + 1 - count)
    for _ in range(count):
        enlist(draft.candidates, tours.nodes[truck, first])
        remove_stop(network, tours, truck, first)


@inner
def ruin(network: Network, tours: Tours, draft: Draft, chance: Chance) -> int:
    """Returns the node at the centre of the damage."""
    truck = below(chance, len(tours.length))
    stop = below(chance, tours.length[truck])
    centre = tours.nodes[truck, stop]
    enlist(draft.trucks, truck)
    _remove_string(network, tours, draft, chance, truck, stop)
    if uniform(chance) < SECOND_STRING:
        _remove_string(network, tours, draft, chance, truck, below(chance, tours.length[truck]))
    trucks = 1 + mostly_low(chance, 3)
    for node in network.neighbours[centre]:
        if draft.trucks[0] >= trucks:
            break
        other = draft.visitor[node]
        if other != truck:
            stop = find_stop(tours, other, node)
            if stop and enlist(draft.trucks, other):
                _remove_string(network, tours, draft, chance, other, stop)
    if draft.trucks[0] < trucks and uniform(chance) < 0.2:
        # An idle or distant truck is nobody's neighbour.
        enlist(draft.trucks, below(chance, len(tours.length)))
    return centre


@inlined
def _near(network: Network, chance: Chance, node: int) -> int:
    return network.neighbours[node, mostly_low(chance, network.neighbours.shape[1])]


@inner
def add_candidates(network: Network, tours: Tours, draft: Draft, chance: Chance, centre: int) -> None:
    """Besides the removed stops: nodes near them, near the rest of the routes, anywhere, and a depot."""
    removed = draft.candidates[0]
    for _ in range(below(chance, NEARBY_CANDIDATES + 1)):
        index = below(chance, removed + 1)
        enlist(draft.candidates, _near(network, chance, draft.candidates[index] if index else centre))
    for _ in range(below(chance, FAR_CANDIDATES + 1)):
        truck = members(draft.trucks)[below(chance, draft.trucks[0])]
        enlist(
            draft.candidates, _near(network, chance, tours.nodes[truck, below(chance, tours.length[truck])])
        )
        enlist(draft.candidates, below(chance, len(network.is_depot)))
    if len(network.depots):
        enlist(draft.candidates, network.depots[below(chance, len(network.depots))])
