"""Riding times from synthetic histories whose truth is known."""

import numpy as np
import pytest
from scipy.sparse.csgraph import shortest_path

from vssbatch.models.ride_times import Rides, fit_ride_times, without_shortcuts
from vssbatch.models.travel import Riding, ride_seconds

EAST, NORTH = 600.0 * np.indices((5, 4)).reshape(2, -1)
METRES = np.hypot(EAST[:, None] - EAST, NORTH[:, None] - NORTH)
WALK_S, FLAT_S = METRES * 0.975, ride_seconds(METRES, Riding(120, 3.5))
APART = ~np.eye(20, dtype=bool)


def history(true_s, seed=0, trips=20_000, ridden=APART, days=15):
    """One rider in ten stops on the way."""
    random = np.random.default_rng(seed)
    origin, destination = random.choice(np.argwhere(ridden), trips).T
    stops_s = random.exponential(1200, trips) * (random.random(trips) < 0.1)
    seconds = true_s[origin, destination] * random.lognormal(0, 0.15, trips) + stops_s
    return Rides(random.integers(days, size=trips), origin, destination, seconds)


@pytest.mark.parametrize(("seed", "trips"), list(enumerate([0, 700, 700, 2000, 2000, 20_000, 20_000])))
def test_pure_noise_gives_the_line(seed, trips):
    seconds, fit = fit_ride_times(history(FLAT_S, seed, trips), METRES, WALK_S)
    assert np.array_equal(seconds, ride_seconds(METRES, fit.line))
    assert (fit.gain, fit.pairs, fit.by_station) == (0, 0, False)


def test_a_hill_reaches_pairs_that_nobody_rode():
    height_s = 130 * np.exp(-((METRES[9] / 900) ** 2))
    true_s = FLAT_S + height_s - height_s[:, None]
    unseen = APART & (np.add.outer(np.arange(20), np.arange(20)) % 4 == 0)
    seconds, fit = fit_ride_times(history(true_s, ridden=APART & ~unseen), METRES, WALK_S)
    line_miss_s = np.abs(ride_seconds(METRES, fit.line) - true_s)[unseen].mean()
    assert fit.by_station and np.abs(seconds - true_s)[unseen].mean() < 0.4 * line_miss_s
    assert seconds[3, 9] - seconds[9, 3] == pytest.approx(true_s[3, 9] - true_s[9, 3], rel=0.25)


def test_pairs_keep_their_own_times_in_each_direction():
    true_s = FLAT_S + np.random.default_rng(1).choice([-40, 40], (20, 20))
    seconds, fit = fit_ride_times(history(true_s, trips=60_000), METRES, WALK_S)
    assert fit.pairs == 380
    assert np.polyfit((true_s - true_s.T)[APART], (seconds - seconds.T)[APART], 1)[0] == pytest.approx(
        1, abs=0.25
    )


def test_what_holds_only_on_the_fitted_days_is_not_believed():
    rides = history(FLAT_S)
    quirk = np.random.default_rng(1).lognormal(0, 0.3, (20, 20))[rides.origin, rides.destination]
    rides = rides._replace(duration_s=rides.duration_s * np.where(rides.day % 3 == 2, 1, quirk))
    assert fit_ride_times(rides, METRES, WALK_S)[1].gain == 0


def test_joy_rides_neither_set_the_time_nor_reward_a_detour():
    true_s = FLAT_S.copy()
    true_s[0, 1:] *= 4
    seconds, fit = fit_ride_times(history(true_s), METRES, WALK_S)
    assert fit.gain > 0 and np.all(seconds <= 2.001 * ride_seconds(METRES, fit.line))
    assert seconds[0, 1] > 1.3 * FLAT_S[0, 1]
    legs_s = np.minimum(seconds, WALK_S)
    assert np.all(seconds[APART] <= shortest_path(legs_s)[APART] + 0.02)


def test_shortcuts_are_removed_but_close_neighbours_still_take_a_ride():
    metres = np.abs(np.subtract.outer(*[[0, 30, 3000, np.nan]] * 2))
    line_s = ride_seconds(metres, Riding(100, 3))
    ride_s = line_s.copy()
    ride_s[0, 2] = 2000
    seconds = without_shortcuts(ride_s, line_s, metres)
    assert seconds[0, :3] == pytest.approx([1500, 110, 30 + 1090])
    assert np.isnan(seconds[0, 3]) and np.isnan(seconds[3, 0])
