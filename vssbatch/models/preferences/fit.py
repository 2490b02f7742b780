"""Riders' tastes from whatever is known: trips and availability, trips alone, or only the fleet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.operator_moves import Record, estimate_lag
from vssbatch.models.preferences.evidence import Estimate, Rentals, fitted_share
from vssbatch.models.preferences.pace import DEFAULT_SPEED_RATIO, fit_speed_ratio, paces
from vssbatch.models.preferences.responses import NO_RESPONSES, fit_responses
from vssbatch.models.preferences.stocks import BOTH, offers_met
from vssbatch.models.preferences.wish import Wish, fit_wish
from vssbatch.models.simulation.mix import Tastes
from vssbatch.models.simulation.street import DAY_S

FEWEST_CHOICES, MOST_CHOICES = 100, 200_000


@dataclass(frozen=True, eq=False)
class Preferences:
    """`electric_share` is the mean wish over the recorded trips. Without a `wish`, it holds for every pair."""

    electric_share: Estimate
    taking_other: Sequence[Estimate]  # [wanted kind]
    walking_on: Sequence[Estimate]
    speed_ratio: Estimate
    wish: Wish | None = None
    trip_share: float | None = None
    """The e-bikes' share of the recorded trips."""
    choices: int = 0
    """The rentals at which both kinds stood, if the wish rests on those."""
    lacking: Floats | None = None
    """[kind, station]: the share of riders who would have found no bike of that kind there."""

    def recorded_share(self, stations: int) -> Floats:
        """Of each station's riders, those who did not give up at once for want of their kind."""
        if self.lacking is None:
            return np.ones(stations)
        wanting = np.array([1 - self.electric_share.value, self.electric_share.value])
        staying = np.array(
            [one.value + other.value for one, other in zip(self.taking_other, self.walking_on, strict=True)]
        )
        return 1 - (wanting * (1 - staying)) @ self.lacking

    def tastes(self, ride_s: Floats) -> Tastes:
        share = self.electric_share.value
        return Tastes(
            np.full(ride_s.shape, share, np.float32) if self.wish is None else self.wish.shares(ride_s),
            np.array([each.value for each in self.taking_other]),
            np.array([each.value for each in self.walking_on]),
            paces(self.speed_ratio.value, share if self.trip_share is None else self.trip_share),
        )


def default_preferences(electric_share: float) -> Preferences:
    shares = NO_RESPONSES.shares
    return Preferences(
        Estimate(electric_share, "default"), shares[:2], shares[2:], Estimate(DEFAULT_SPEED_RATIO, "default")
    )


def fit_preferences(
    rentals: Rentals, city: City, records: Sequence[Record] | None, days: Ints, is_off: Bools
) -> Preferences | None:
    """None if no rental has a kind. `days` number the days of the rentals, and `records` have kinds."""
    is_told = rentals.kind >= 0
    if not is_told.any():
        return None
    told = choices = rentals.where(is_told)
    responses, count = NO_RESPONSES, 0
    if records is not None:
        lag_s = estimate_lag(records)
        records = [record._replace(seen_s=record.seen_s - lag_s) for record in records]
        met = offers_met(records, rentals)
        if (had_both := met == BOTH).sum() >= FEWEST_CHOICES:
            choices, count = rentals.where(had_both), int(had_both.sum())
            responses = fit_responses(records, rentals, met, days, is_off, city)
    choices = _thinned(choices)
    wish = fit_wish(choices, city.ride_s)
    wish = wish._replace(common=wish.common + np.array([responses.shift, 0, 0]))
    sample = _thinned(rentals)
    share = wish.share(sample.origin, sample.destination, city.ride_s).mean()
    return Preferences(
        electric_share=fitted_share(share, _error_of_share(choices)),
        taking_other=responses.shares[:2],
        walking_on=responses.shares[2:],
        speed_ratio=fit_speed_ratio(told, city.ride_s),
        wish=wish,
        trip_share=float(told.kind.mean()),
        choices=count,
        lacking=None if records is None else _lacking(records, rentals),
    )


def _lacking(records: Sequence[Record], rentals: Rentals) -> Floats:
    """Each snapshot counts by the city's rentals in its hour of the day."""
    busy = np.bincount((rentals.start_s % DAY_S // 3600).astype(np.int64), minlength=24)
    lacking = np.zeros((2, len(records)))
    for station, record in enumerate(records):
        if record.electric is not None:
            weight = busy[(record.seen_s % DAY_S // 3600).astype(np.int64)] * (record.electric >= 0)
            is_out = np.array([record.bikes == record.electric, record.electric == 0])
            lacking[:, station] = is_out @ weight / max(weight.sum(), 1)
    return lacking


def _thinned(rentals: Rentals) -> Rentals:
    return rentals.where(np.arange(0, len(rentals.kind), 1 + len(rentals.kind) // MOST_CHOICES))


def _error_of_share(choices: Rentals) -> float:
    """Days differ by more than chance, so each is one witness."""
    count, day = len(choices.kind), (choices.start_s // DAY_S).astype(np.int64)
    share = (choices.kind.sum() + 1) / (count + 2)
    by_day = np.square(np.bincount(day, choices.kind - share)).sum()
    return float(np.sqrt(max(by_day, count * share * (1 - share))) / count)
