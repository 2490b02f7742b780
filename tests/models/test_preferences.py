"""Preferences are fitted to synthetic histories, whose riders are the simulator's own."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from tests.two_kinds import DAY_S, play
from vssbatch.models.operator_moves import Record, riders, riders_kinds
from vssbatch.models.preferences import responses
from vssbatch.models.preferences.evidence import Rentals
from vssbatch.models.preferences.fit import fit_preferences
from vssbatch.models.preferences.pace import DEFAULT_SPEED_RATIO, fit_speed_ratio
from vssbatch.models.preferences.stocks import BOTH, ONLY_CLASSIC, offers_at
from vssbatch.models.preferences.wish import fit_wish


def fitted(played, has_records=True):
    days = np.unique(played.rentals.start_s // DAY_S).astype(int)
    records = played.records() if has_records else None
    return fit_preferences(played.rentals, played.city, records, days, np.zeros(len(days), bool))


@pytest.mark.parametrize(("taking", "walking"), [((0.8, 0.4), (0.1, 0.4)), ((0.4, 0.9), (0.4, 0.0))])
def test_known_preferences_are_recovered_where_the_trips_alone_mislead(taking, walking):
    played = play(taking, walking)
    found = fitted(played)
    tastes, true = found.tastes(played.city.ride_s), played.tastes
    assert fitted(played, has_records=False).electric_share.value < played.wish - 0.1
    assert found.electric_share.value == pytest.approx(played.wish, abs=0.02)
    assert np.corrcoef(tastes.electric_share.ravel(), true.electric_share.ravel())[0, 1] > 0.8
    # Classic bikes are seldom missing, so less is learnt of those who want them.
    assert np.all(np.abs(tastes.taking_other - taking) < (0.15, 0.05))
    assert np.all(np.abs(tastes.walking_on - walking) < (0.15, 0.07))
    assert tastes.pace[0] / tastes.pace[1] == pytest.approx(true.pace[0] / true.pace[1], rel=1e-3)


def test_a_large_city_is_judged_by_some_districts(monkeypatch):
    monkeypatch.setattr(responses, "_MOST_STATION_DAYS", 600)
    found = fitted(play((0.8, 0.3), (0.1, 0.5), stations=100, days=10))
    assert found.taking_other[1].value == pytest.approx(0.3, abs=0.08)
    assert found.walking_on[1].value == pytest.approx(0.5, abs=0.15)


def test_where_no_kind_is_ever_missing_and_nothing_is_uphill_the_defaults_and_one_share_come_back():
    played = play((0.1, 0.1), (0.8, 0.8), stock=(100, 100), stations=12, days=9, hill=0)
    found = fitted(played)
    assert [(each.value, each.source) for each in (*found.taking_other, *found.walking_on)] == [
        (share, "default") for share in responses.DEFAULTS
    ]
    assert np.ptp(found.tastes(played.city.ride_s).electric_share) == 0
    assert found.electric_share.low < expit(0.9) < found.electric_share.high


@pytest.mark.parametrize(("stations", "days"), [(2, 1), (2, 6), (3, 2)])
def test_a_tiny_history_gives_sound_shares(stations, days):
    played = play((0.5, 0.5), (0.2, 0.2), stock=(8, 8), stations=stations, days=days)
    share, taking, walking, _ = fitted(played).tastes(played.city.ride_s)
    assert np.all((share > 0.3) & (share < 1))
    assert np.all((taking >= 0) & (walking >= 0) & (taking + walking <= 1 + 1e-9))


def test_a_fleet_of_e_bikes_with_rounded_times_leaves_the_defaults():
    played = play((1, 1), (0, 0), stock=(0, 50), stations=4, days=3)
    found = fitted(
        played._replace(rentals=played.rentals._replace(duration_s=np.nan * played.rentals.start_s)), False
    )
    assert found.speed_ratio.source == "default"
    found = fitted(played)
    assert found.electric_share.value > 0.99
    assert {each.source for each in (*found.taking_other, *found.walking_on)} == {"default"}


def test_the_wish_is_the_optimum_that_a_general_solver_finds():
    played = play((1, 1), (0, 0), stock=(100, 100), stations=6, days=12, hill=2)
    trips, ride_s = played.rentals, played.city.ride_s
    wish = fit_wish(trips, ride_s)
    length = np.log(ride_s[trips.origin, trips.destination] / 600.0).astype(float)

    def odds(x):
        return x[0] + x[1] * length + x[2:8][trips.origin] + x[8:][trips.destination]

    def loss(x):
        prior = 0.1 * x[0] ** 2 + x[1] ** 2 + x[2:] @ x[2:] / wish.spread**2
        return prior / 2 - log_expit(odds(x) * (2 * trips.kind - 1)).sum()

    best = minimize(loss, np.zeros(14)).x
    assert wish.share(trips.origin, trips.destination, ride_s) == pytest.approx(expit(odds(best)), abs=0.005)


def test_speeds_are_compared_on_equal_pairs():
    """E-bikes are 1.5 times as fast, but go mostly where the network's time is too short."""
    destination, kind = np.repeat([1, 2], 200), np.repeat([0, 1, 0, 1], [180, 20, 20, 180])
    duration_s = np.where(destination == 1, 600, 1500) / 1.5**kind
    rentals, ride_s = Rentals(0 * kind, destination, 0.0 * kind, duration_s, kind), np.full((3, 3), 700.0)
    assert fit_speed_ratio(rentals, ride_s).value == pytest.approx(1.5)
    assert fit_speed_ratio(rentals.where(kind == 1), ride_s)[:2] == (DEFAULT_SPEED_RATIO, "default")


def test_an_offer_counts_only_where_trips_explain_both_kinds():
    """The one e-bike is rented at 1000 s. In the second hour, a classic bike is exchanged for an e-bike."""
    times_s, none = (np.array([1000.0]), np.zeros(0)), np.zeros(3, int)
    seen = np.array([0.0, 3600, 7200]), np.array([3, 2, 2]), none, none + 9
    record = Record(*seen, *riders(*times_s), np.array([1, 0, 1]), riders_kinds(*times_s, [1], none[:0]))
    offer, counts = offers_at(record, np.array([-5.0, 1000, 1030, 2000, 5000, 8000]))
    assert offer.tolist() == [BOTH, BOTH, ONLY_CLASSIC, ONLY_CLASSIC, ONLY_CLASSIC, BOTH]
    assert counts.tolist() == [False, True, False, True, False, False]
