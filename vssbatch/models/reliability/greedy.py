"""Quick plans, from which the MILPs and the annealing start."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.reliability.problem import Moves, Redistribution

NEIGHBOURS, FAR_CANDIDATES = 60, 40
LEAST_GAIN = 1e-4


def greedy_moves(problem: Redistribution, score: Floats, required: float) -> Moves:
    """Make the move with the most score for its cost, until the scores reach `required` or no move helps."""
    size, amounts = len(problem), np.arange(1, score.shape[1])
    bikes, cost, moves = problem.bikes.copy(), problem.pair_cost.copy(), Moves()
    np.fill_diagonal(cost, np.inf)
    near = np.argsort(cost, axis=1, kind="stable")[:, :NEIGHBOURS]
    giving, taking = np.empty((2, size, len(amounts)))

    def refresh(stations: Ints) -> None:
        """A station that has given takes nothing, and the reverse."""
        for gains, way in ((giving, -1), (taking, 1)):
            after = bikes[stations, None] + way * amounts
            fits = (
                (after >= 0)
                & (after <= problem.most_bikes[stations, None])
                & (way * (bikes - problem.bikes)[stations, None] >= 0)
            )
            gain = (
                score[stations[:, None], np.clip(after, 0, len(amounts))]
                - score[stations, bikes[stations], None]
            )
            gains[stations] = np.where(fits, gain, -np.inf)

    def worth(source: Ints, station: Ints, most: float = np.inf) -> Floats:
        gain = giving[source] + taking[station]
        ratio = np.minimum(gain, most) / (
            cost[source, station][..., None] + problem.vehicle_cost * amounts + 1e-9
        )
        return (
            np.where(gain > min(LEAST_GAIN, most / 2), ratio, 0)
            if len(amounts)
            else np.zeros((*gain.shape[:-1], 1))
        )

    with np.errstate(invalid="ignore"):
        refresh(np.arange(size))
        sources = np.broadcast_to(np.arange(size)[:, None], near.shape)
        best = worth(sources, near).max(axis=2)
        while (lacking := required - score[np.arange(size), bikes].sum()) > 0 and len(amounts):
            top = np.argpartition(-best.ravel(), min(FAR_CANDIDATES, best.size) - 1)[:FAR_CANDIDATES]
            far = np.meshgrid(
                *(
                    np.argsort(-gains.max(axis=1), kind="stable")[:FAR_CANDIDATES]
                    for gains in (giving, taking)
                )
            )
            source, station = (
                np.append(a.ravel()[np.sort(top)], b) for a, b in zip((sources, near), far, strict=True)
            )
            ratios = worth(source, station, lacking)
            if not ratios.max() > 0:
                break
            pair, amount = np.unravel_index(ratios.argmax(), ratios.shape)
            ends = (int(source[pair]), int(station[pair]))
            moves[ends], cost[ends] = moves.get(ends, 0) + int(amounts[amount]), 0
            bikes[list(ends)] += [-amounts[amount], amounts[amount]]
            refresh(np.array(ends))
            touched = np.isin(sources, ends) | np.isin(near, ends)
            best[touched] = worth(sources[touched], near[touched]).max(axis=1)
    return moves


def moves_to(problem: Redistribution, final: Ints) -> Moves:
    """Some plan that ends at these bikes, cheap pairs first."""
    left, moves = problem.bikes - final, Moves()
    sources, stations = np.flatnonzero(left > 0), np.flatnonzero(left < 0)
    for pair in np.argsort(problem.pair_cost[np.ix_(sources, stations)], axis=None, kind="stable"):
        source, station = int(sources[pair // len(stations)]), int(stations[pair % len(stations)])
        if vehicles := int(min(left[source], -left[station])):
            moves[source, station] = vehicles
            left[[source, station]] += [-vehicles, vehicles]
    return moves
