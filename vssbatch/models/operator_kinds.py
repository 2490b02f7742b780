"""The e-bikes among what the operator did at a station. docs/methods/operator-moves.md has the rules."""

import numpy as np

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.compiled import kernel
from vssbatch.models.kinds import ELECTRIC
from vssbatch.models.operator_moves import Record

_SNAPSHOT, _CHANGE, _RIDER = range(3)


def electric_gains(record: Record, at_s: Floats, gained: Ints) -> tuple[Floats, Ints]:
    """When the station gained how many e-bikes other than from riders, so that it meets every snapshot.

    It `gained` so many working bikes at the times `at_s`, and e-bikes come and go with those where they can. A gain
    at any other time is an exchange for classic bikes. A rider of unknown kind counts as on a classic one.
    """
    assert record.electric is not None
    is_told = record.electric >= 0
    seen_s, electric, net = record.seen_s[is_told], record.electric[is_told], _net_electric(record)
    if len(seen_s) < 2:
        return np.zeros(0), np.zeros(0, np.int64)
    owed = np.append(np.diff(electric - net[np.searchsorted(record.used_s, seen_s)]), 0)
    times_s = np.concatenate([seen_s, at_s, record.used_s])
    what = np.repeat([_SNAPSHOT, _CHANGE, _RIDER], [len(seen_s), len(at_s), len(record.used_s)])
    bikes = np.concatenate([0 * owed, gained, np.diff(record.net)])
    of_kind = np.concatenate([owed, 0 * gained, np.diff(net)])
    order = np.argsort(times_s, kind="stable")
    first, last = np.flatnonzero(what[order] == _SNAPSHOT)[[0, -1]]
    order = order[first : last + 1]
    when_s, gains = _allot(
        times_s[order],
        what[order],
        bikes[order],
        of_kind[order],
        int(record.bikes[is_told][0]),
        int(electric[0]),
    )
    return when_s[gains != 0], gains[gains != 0]


def electric_at(record: Record, at_s: Floats, gains: Ints, times_s: Floats, reach_s: float) -> Ints:
    """The e-bikes just before these times, given the `electric_gains`; -1 beyond reach, as in `state_at`."""
    assert record.electric is not None
    seen_s, electric = (each[record.electric >= 0] for each in (record.seen_s, record.electric))
    if not len(seen_s):
        return np.full(len(times_s), -1)
    ridden = _net_electric(record)[np.searchsorted(record.used_s, np.append(seen_s[0], times_s))]
    found = (
        electric[0] + ridden[1:] - ridden[0] + np.append(0, np.cumsum(gains))[np.searchsorted(at_s, times_s)]
    )
    return np.where((times_s >= seen_s[0] - reach_s) & (times_s <= seen_s[-1] + reach_s), found.clip(0), -1)


def _net_electric(record: Record) -> Ints:
    return np.append(0, np.cumsum(np.diff(record.net) * (record.kind == ELECTRIC)))


@kernel
def _allot(
    times_s: Floats, what: Ints, bikes: Ints, of_kind: Ints, total: int, electric: int
) -> tuple[Floats, Ints]:
    """A gain for each event. `of_kind` is a rider's own e-bike, or all that is owed after a snapshot."""
    when_s, gains, owed = times_s.copy(), np.zeros(len(what), np.int64), of_kind[0]
    for k in range(1, len(what)):
        total += bikes[k]
        if what[k] == _SNAPSHOT:
            gain = owed
        else:
            electric += of_kind[k]
            gain = min(max(owed, min(bikes[k], 0)), max(bikes[k], 0)) if what[k] == _CHANGE else 0
            if total >= 0:  # Neither kind may run short while the other is there.
                gain = min(max(gain, -electric), total - electric)
        if what[k] != _CHANGE:
            when_s[k] = (times_s[k - 1] + times_s[k]) / 2
        gains[k], electric = gain, electric + gain
        owed = of_kind[k] if what[k] == _SNAPSHOT else owed - gain
    return when_s, gains
