"""P3: which riders to ask to end at a neighbouring station (section 2.3.6)."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vssbatch.models.arrays import Bools, Ints
from vssbatch.models.solver.program import Program
from vssbatch.models.solver.solve import solve
from vssbatch.models.solving import Stop

_LIMIT = Stop(30)


class Diversion(NamedTuple):
    """`need` is positive where bikes are wanted. `arriving` riders are bound for each station."""

    need: Ints
    arriving: Ints
    spare: Ints
    room: Ints
    is_near: Bools


def allowed_pairs(problem: Diversion) -> Bools:
    """Eqs. 3.6 to 3.9: [bound for, sent to]."""
    need = problem.need
    return problem.is_near & np.outer(need <= 0, need >= 0) & ~np.outer(need == 0, need == 0)


def divert(problem: Diversion) -> dict[tuple[int, int], int]:
    """The riders for each pair. It meets the most need, each station's wholly or not at all, with the fewest riders.

    Only the stations whose need could be met on their own reach the solver, and often there are none.
    """
    need, arriving = problem.need, problem.arriving
    pairs = allowed_pairs(problem) & (arriving > 0)[:, None]
    could = np.where(need > 0, (pairs * arriving[:, None]).sum(axis=0), arriving) >= np.abs(need)
    source, station = np.nonzero(pairs & np.outer(could, could))
    if not len(source):
        return {}
    needy, pair = np.flatnonzero(could & (need != 0)), np.arange(len(source))
    sent, received = (
        sparse.csr_array((np.ones(len(pair)), (end, pair)), (len(need), len(pair)))
        for end in (source, station)
    )
    met = sparse.csr_array((1.0 * need[needy], (needy, np.arange(len(needy)))), (len(need), len(needy)))
    program = Program(
        np.append(np.full(len(pair), 0.5 / arriving.sum()), -np.abs(need[needy])),
        sparse.block_array([[received - sent, -met], [sent, None]]),
        np.append(-problem.spare * (need == 0), np.zeros(len(need))),
        np.append(problem.room * (need == 0), arriving),
        upper=np.append(arriving[source], np.ones(len(needy))),
        integer=True,
    )
    values = solve(program, _LIMIT, gap=0).values
    riders = np.zeros(len(pair)) if values is None else np.round(values[pair])
    return {(int(source[k]), int(station[k])): int(riders[k]) for k in np.flatnonzero(riders)}
