"""Groups of stations whose trips mostly stay among them."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints


def containment(trips: Floats, members: Ints) -> tuple[float, float]:
    """Of the trips that start in the group, the share that end in it; and the reverse. `trips` is [from, to]."""
    inside = trips[np.ix_(members, members)].sum()
    return float(inside / max(trips[members].sum(), 1)), float(inside / max(trips[:, members].sum(), 1))


def find_clusters(trips: Floats, fewest: int, most: int, least_contained: float) -> list[Ints]:
    """Disjoint groups of `fewest` to `most` stations, the busiest first.

    A group is grown from every station. The most self-contained are kept first. Round trips do not count, or every
    park would be a cluster.
    """
    links = trips + trips.T
    np.fill_diagonal(links, 0)
    ends = links.sum(axis=1)
    grown = [_grow(links, ends, seed, fewest, most) for seed in np.flatnonzero(ends).tolist()]
    taken, found = np.zeros(len(trips), bool), []
    for share, members in sorted(grown, key=lambda group: -group[0]):
        if share >= least_contained and not taken[members].any():
            taken[members] = True
            found.append(np.sort(members))
    return sorted(found, key=lambda members: -links[np.ix_(members, members)].sum())


def _grow(links: Floats, ends: Floats, seed: int, fewest: int, most: int) -> tuple[float, Ints]:
    """Add the station with the greatest share of its trips in the group, and stop where the group is most closed."""
    members, towards, inside, total = [seed], links[seed].copy(), 0.0, ends[seed]
    best = (-1.0, 1)
    while len(members) < most:
        # The constant keeps a station with a trip or two from looking devoted.
        devotion = towards / (ends + 0.05 * ends[seed])
        devotion[members] = 0
        if not devotion[station := int(devotion.argmax())]:
            break
        members.append(station)
        inside, total, towards = (
            inside + 2 * towards[station],
            total + ends[station],
            towards + links[station],
        )
        if len(members) >= fewest:
            best = max(best, (inside / total, len(members)))
    return best[0], np.array(members[: best[1]])
