"""PR-LB as the paper writes it, with every event of some given itineraries. Tests and benchmarks compare with it."""

import numpy as np
from scipy import sparse

from vssbatch.models.bounds.day import Day
from vssbatch.models.bounds.levels import events_of, moments
from vssbatch.models.itineraries import Itineraries
from vssbatch.models.solver.program import Program


def full_program(day: Day, ways: Itineraries, integer: bool = False) -> Program:
    """Columns: walks, itineraries, and the bikes parked and the riders waiting after each event. Costs are seconds."""
    journeys, rides = len(day), np.arange(len(ways.journey))
    events = events_of(ways, rides)
    keys, event = np.unique(moments(events.station, events.time_s), return_inverse=True)
    station = keys.real.astype(np.int64)
    is_first, is_last = np.diff(station, prepend=-1) != 0, np.diff(station, append=-1) != 0
    one_way_each = sparse.csr_array(
        (np.ones(len(rides)), (ways.journey, rides)), (journeys, len(rides))
    )  # eq. 2
    flows = sparse.csr_array((-events.change, (event, events.column)), (len(keys), len(rides)))  # eq. 3
    stock = sparse.eye_array(len(keys)) - sparse.diags_array(1.0 * ~is_first[1:], offsets=-1)
    sides = np.append(np.ones(journeys), np.where(is_first, day.bikes[station], 0))  # eqs. 4 and 6
    choices = journeys + len(rides)
    return Program(
        np.concatenate(
            [day.walking_s, ways.excess_s, np.zeros(len(keys)), ~is_last * np.diff(keys.imag, append=0)]
        ),
        sparse.block_array(
            [[sparse.eye_array(journeys), one_way_each, None, None], [None, flows, stock, stock]]
        ),
        sides,
        sides,
        upper=np.concatenate(
            [np.ones(choices), day.room[station], np.where(is_last, 0, np.inf)]
        ),  # eqs. 5 and 7
        integer=integer & (np.arange(choices + 2 * len(keys)) < choices),
    )
