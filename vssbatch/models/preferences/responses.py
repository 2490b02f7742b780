"""What riders do without their kind, from the rates of rentals where it is missing and next door.

A station that offers kind k rents it to its own riders who want k, to a share of those who want the other kind if
that is missing, and to walkers from its neighbours. The shares are those at which expected and recorded rentals
agree, where one kind is missing and where walkers are due.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import logit

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.city import City
from vssbatch.models.operator_moves import Record
from vssbatch.models.preferences.evidence import Estimate, Rentals, fitted_share
from vssbatch.models.preferences.stocks import BOTH, ONLY_CLASSIC, ONLY_ELECTRIC, offers_at
from vssbatch.models.preferences.walkers import Walks, walks_among
from vssbatch.models.simulation.street import DAY_S

DEFAULT_TAKING_OTHER, DEFAULT_WALKING_ON = 0.7, 0.15
DEFAULTS = np.repeat([DEFAULT_TAKING_OTHER, DEFAULT_WALKING_ON], 2)
"""Who takes the other kind, by wanted kind, and then who walks on."""
PRIOR_ERROR = 0.25
_TELLING = 0.7
"""The default stands unless the data cut its error to this share."""
_STEP_S, _HOUR_S = 300, 3600
_MOST_STATION_DAYS, _DISTRICTS = 3000, 5
_BITS = np.array([[ONLY_CLASSIC], [ONLY_ELECTRIC]])
_MANY_WALKERS = 0.3


class Responses(NamedTuple):
    shares: list[Estimate]
    """In the order of `DEFAULTS`."""
    shift: float
    """From the log-odds of an e-bike where both kinds stand to those among a station's own riders."""


NO_RESPONSES = Responses([Estimate(float(share), "default") for share in DEFAULTS], 0.0)


class _Spells(NamedTuple):
    """The time that a station spent in one hour with one offer, and with many or few walkers due."""

    station: Ints
    hour: Ints  # from the first, counting only the fitted days
    usual: Ints  # the station and the hour of the day, on working days and days off apart
    own: Ints  # the station and the hour
    has: Bools  # [kind, spell]
    is_sought: Bools  # [kind, spell]
    looks: Floats
    rented: Floats  # [kind, spell]
    walkers: Floats  # [as `DEFAULTS`, spell]: who would arrive if that share were 1


class _Rates(NamedTuple):
    level: Floats  # [station]: its own riders per look
    wish: Floats  # [station]


def fit_responses(
    records: Sequence[Record], rentals: Rentals, met: Ints, days: Ints, is_off: Bools, city: City
) -> Responses:
    """`met` is from `offers_met`. `days` are the rising numbers of the days that the rentals start on."""
    stations = _districts(city, rentals, max(_MOST_STATION_DAYS // len(days), _DISTRICTS))
    is_inside = np.isin(rentals.origin, stations)
    walks = walks_among(stations, city, rentals.where(is_inside))
    rentals, met = rentals.where(is_inside & (met > 0)), met[is_inside & (met > 0)]
    if len(days) < 2 or not (met == BOTH).any():
        return NO_RESPONSES
    times_s = (days[:, None] * DAY_S + np.arange(_STEP_S / 2, DAY_S, _STEP_S)).ravel()
    offer, counts = map(np.array, zip(*(offers_at(records[each], times_s) for each in stations), strict=True))
    station = np.searchsorted(stations, rentals.origin)
    moment = np.searchsorted(times_s, rentals.start_s - _STEP_S / 2, side="right").clip(max=len(times_s) - 1)
    looked = np.nonzero(counts & (offer > 0))
    rates = _Rates(
        np.bincount(station, minlength=len(stations)) / (np.bincount(looked[0], minlength=len(stations)) + 1),
        np.full(len(stations), rentals.kind[met == BOTH].mean()),
    )
    shares = DEFAULTS
    for _ in range(2):  # The walkers who are due depend on the rates, which depend on the shares.
        spells = _spells(offer, looked, (station, moment), met, rentals.kind, is_off, walks, rates)
        shares, errors = _solve(spells, shares, rates)
        rates = _expect(spells, shares, rates)[1]
    is_told = errors < _TELLING * PRIOR_ERROR
    shares = np.where(is_told, shares.round(4), DEFAULTS)
    shares[2:] = np.minimum(shares[2:], 1 - shares[:2])
    found = [
        fitted_share(share, error) if told else Estimate(float(share), "default")
        for share, error, told in zip(shares, errors, is_told, strict=True)
    ]
    both = spells.has.all(axis=0)
    every = spells.rented[:, both].sum(axis=1) + 0.5
    own = np.maximum(
        every - _arrivals(spells, shares, _activity(spells, shares, rates))[:, both].sum(axis=1), every / 4
    )
    return Responses(found, float(logit(own[1] / own.sum()) - logit(every[1] / every.sum())))


def _districts(city: City, rentals: Rentals, most: int) -> Ints:
    """All stations, or those around the origins of a few rentals, since walkers need their neighbours."""
    if city.size <= most:
        return np.arange(city.size)
    centres = np.quantile(rentals.origin, (np.arange(_DISTRICTS) + 0.5) / _DISTRICTS, method="lower")
    return np.unique(
        np.argsort(city.walk_s[centres.astype(int)], axis=1, kind="stable")[:, : most // _DISTRICTS]
    )


def _spells(
    offer: Ints,
    looked: tuple[Ints, ...],
    rented: tuple[Ints, Ints],
    met: Ints,
    kind: Ints,
    is_off: Bools,
    walks: Walks,
    rates: _Rates,
) -> _Spells:
    """`looked` and `rented` index `offer`, which is [station, moment]."""
    wanting = rates.level * np.array([1 - rates.wish, rates.wish])
    before = np.roll(offer, 1, axis=1)  # Whoever arrives now set out a few minutes ago.
    accepted = (BOTH, BOTH, ONLY_CLASSIC, ONLY_ELECTRIC)
    walkers = np.array(
        [
            walks.arriving(wanting[row % 2, :, None] * (before & bits == 0), before & bits > 0)
            for row, bits in enumerate(accepted)
        ]
    )
    sought = np.tensordot(_BITS[:, 0], walkers[2:] > _MANY_WALKERS * wanting[:, :, None], 1)
    hours, per_hour = 24 * len(is_off), _HOUR_S // _STEP_S

    def code(at: tuple[Ints, ...], offered: Ints) -> Ints:
        return ((at[0] * hours + at[1] // per_hour) * 4 + offered) * 4 + sought[at]

    codes, spell = np.unique(np.append(code(looked, offer[looked]), code(rented, met)), return_inverse=True)
    of_look, of_rental = np.split(spell, [len(looked[0])])
    station, hour = np.divmod(codes // 16, hours)
    has = codes // 4 & _BITS > 0
    return _Spells(
        station,
        hour,
        (station * 2 + is_off[hour // 24]) * 24 + hour % 24,
        codes // 16,
        has,
        has & (codes & _BITS > 0),
        np.bincount(of_look, minlength=len(codes)).astype(float),
        np.array([np.bincount(of_rental, kind == each, len(codes)) for each in range(2)]),
        np.array([np.bincount(of_look, each[looked], len(codes)) for each in walkers]),
    )


def _taken(spells: _Spells, wanting: Floats, taking_other: Floats) -> Floats:
    """[kind, spell]: the rentals of riders who want each kind."""
    return spells.has * (wanting + (taking_other * wanting * ~spells.has)[::-1])


def _arrivals(spells: _Spells, shares: Floats, activity: Floats | float) -> Floats:
    """[kind, spell]: the rentals of walkers. Those who come from an empty station may take either kind."""
    due = shares[:, None] * spells.walkers * activity
    return _taken(spells, due[:2], np.ones((2, 1))) + spells.has * due[2:]


def _served(spells: _Spells, shares: Floats, wish: Floats) -> Floats:
    """[kind, spell]: the rentals for one rider of the station's own at each look."""
    wanting = np.array([1 - wish, wish])[:, spells.station]
    return spells.looks * _taken(spells, wanting, shares[:2, None])


def _activity(spells: _Spells, shares: Floats, rates: _Rates) -> Floats:
    """[spell]: how busy the whole city was in that hour."""
    usual = rates.level[spells.station] * _served(spells, shares, rates.wish) + _arrivals(spells, shares, 1.0)
    rented, expected = (np.bincount(spells.hour, each.sum(axis=0)) for each in (spells.rented, usual))
    return ((rented + 0.1) / (expected + 0.1))[spells.hour]


def _expect(spells: _Spells, shares: Floats, rates: _Rates) -> tuple[Floats, _Rates]:
    """[kind, spell]: the rentals to expect at these shares, and the stations' rates that go with them."""

    def by_station(values: Floats) -> Floats:
        return np.bincount(spells.station, values, len(rates.level)).astype(float)

    def on_other_days(values: Floats) -> Floats:
        every, own = (np.bincount(key, values).astype(float)[key] for key in (spells.usual, spells.own))
        return every - own

    activity = _activity(spells, shares, rates)
    arrivals = _arrivals(spells, shares, activity)
    own = spells.rented - arrivals
    chosen = np.array([by_station(each) for each in own * spells.has.all(axis=0)]).clip(0)
    wish = (chosen[1] + 2 * (chosen[1].sum() + 1) / (chosen.sum() + 2)) / (chosen.sum(axis=0) + 2)
    served = activity * _served(spells, shares, wish)
    riders, exposure = own.sum(axis=0), served.sum(axis=0)
    level = (by_station(riders).clip(0) + 0.5) / (by_station(exposure) + 1)
    # A station runs out in its busy hours, so each hour has its own rate. A day's own rentals cause its shortages,
    # so they are kept out of the rate that it is judged by.
    rate = (on_other_days(riders) + 0.5) / (on_other_days(exposure) + 0.5 / level[spells.station])
    return rate * served + arrivals, _Rates(level, wish)


def _solve(spells: _Spells, start: Floats, rates: _Rates) -> tuple[Floats, Floats]:
    """The shares and their standard errors, with the defaults as a prior and each station as one witness."""
    stations = len(rates.level)
    marks = np.zeros((4, *spells.has.shape))
    marks[:2] = ~spells.has[:, None] & spells.has
    marks[2, 0], marks[3, 1] = spells.is_sought
    expected = _expect(spells, start, rates)[0].clip(0)
    whole = np.bincount(spells.station, expected.sum(axis=0), stations) + 1e-9
    for mark in marks:  # Only contrasts within a station count.
        mark -= (np.bincount(spells.station, (mark * expected).sum(axis=0), stations) / whole)[spells.station]

    def surplus(shares: Floats) -> Floats:
        unexpected = (marks * (spells.rented - _expect(spells, shares, rates)[0])).sum(axis=1)
        return np.array([np.bincount(spells.station, each, stations) for each in unexpected])

    apart = surplus(start)
    variance = np.cov(apart, bias=True) * stations
    by_chance = (marks**2 * expected).sum(axis=(1, 2)) + 1
    whiten = np.linalg.inv(np.linalg.cholesky(variance + np.diag((by_chance - variance.diagonal()).clip(1))))

    def misfit(shares: Floats) -> Floats:
        excess = (shares[:2] + shares[2:] - 1).clip(0)
        return np.concatenate(
            [whiten @ surplus(shares).sum(axis=1), (shares - DEFAULTS) / PRIOR_ERROR, 1e3 * excess]
        )

    best = least_squares(misfit, start, bounds=(0, 1), xtol=1e-3, ftol=1e-4, max_nfev=20)
    slopes = best.jac[:-2]
    return best.x, np.sqrt(np.linalg.inv(slopes.T @ slopes).diagonal())
