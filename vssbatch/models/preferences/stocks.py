"""Which kinds stood at a station between its snapshots, going by the trips."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.kinds import CLASSIC, ELECTRIC
from vssbatch.models.operator_moves import Record
from vssbatch.models.preferences.evidence import Rentals

ONLY_CLASSIC, ONLY_ELECTRIC, BOTH = 1, 2, 3
"""An offer has a bit for each kind that stands at the station."""
LONGEST_INTERVAL_S = 4 * 3600
COMPANY_S = 90.0
"""Whoever rents so soon after another may have come with her, and then tells nothing about rates."""


class Offers(NamedTuple):
    offer: Ints
    """The best guess, which is `BOTH` where there is none."""
    counts: Bools
    """Whether the offer is sure, and nobody has just rented there."""


def offers_at(record: Record, times_s: Floats) -> Offers:
    """The offer just before these times. It is sure where trips explain the whole interval, kind by kind."""
    assert record.electric is not None
    assert record.kind is not None
    if len(record.seen_s) < 2:
        return Offers(np.full(len(times_s), BOTH, np.int8), np.zeros(len(times_s), bool))
    steps, seen_s = np.diff(record.net), record.seen_s
    net = np.array([np.append(0, np.cumsum(steps * (record.kind == kind))) for kind in (CLASSIC, ELECTRIC)])
    base = [record.bikes - record.electric, record.electric] - net[:, np.searchsorted(record.used_s, seen_s)]
    is_known = (record.electric[:-1] >= 0) & (np.diff(seen_s) <= LONGEST_INTERVAL_S)
    is_sure = is_known & (record.electric[1:] >= 0) & (np.diff(base) == 0).all(axis=0)
    # The interval -1, before the first snapshot, and the one after the last are the same spare entry.
    is_known, is_sure = np.append(is_known, False), np.append(is_sure, False)
    during = np.searchsorted(seen_s, record.used_s, side="right") - 1
    is_sure[during[(record.kind < 0) | (base[:, during] + net[:, 1:] < 0).any(axis=0)]] = False

    interval = np.searchsorted(seen_s, times_s, side="right") - 1
    has = base[:, interval] + net[:, np.searchsorted(record.used_s, times_s)] > 0
    rented_s = np.append(-np.inf, record.used_s[steps < 0])
    is_alone = times_s - rented_s[np.searchsorted(rented_s, times_s) - 1] > COMPANY_S
    offer = np.where(is_known[interval], ONLY_CLASSIC * has[CLASSIC] + ONLY_ELECTRIC * has[ELECTRIC], BOTH)
    return Offers(offer.astype(np.int8), is_sure[interval] & is_alone)


def offers_met(records: Sequence[Record], rentals: Rentals) -> Ints:
    """What each rider chose from, or 0 if her rental does not count."""
    order = np.lexsort((rentals.start_s, rentals.origin))
    cuts = np.searchsorted(rentals.origin[order], np.arange(1, len(records)))
    met = np.zeros(len(order), np.int8)
    for record, own in zip(records, np.split(order, cuts), strict=True):
        offer, counts = offers_at(record, rentals.start_s[own])
        met[own] = offer * (counts & (np.diff(rentals.start_s[own], prepend=-np.inf) > 0))
    return met
