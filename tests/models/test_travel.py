import numpy as np
import pytest

from vssbatch.earth import distances_m
from vssbatch.models.travel import Riding, build_city, fit_riding, street_seconds

EARTH_M = 6_371_008.8


def rides(count=5000):
    rng = np.random.default_rng(1)
    metres = rng.uniform(200, 5000, count)
    return metres, (90 + metres / 4) * rng.lognormal(0, 0.15, count), np.zeros(count, bool)


@pytest.mark.parametrize(
    ("lat", "lon", "degrees"),
    [
        ([0, 90], [0, 0], 90),
        ([0, 0], [179.5, -179.5], 1),
        ([60, 60], [0, 180], 60),
        ([0, 1e-5], [7, 7], 1e-5),
    ],
)
def test_distances_follow_the_great_circle(lat, lon, degrees):
    metres = EARTH_M * np.radians(degrees)
    assert distances_m(np.array(lat), np.array(lon)) == pytest.approx(np.array([[0, metres], [metres, 0]]))


def test_streets_are_longer_than_the_straight_line():
    assert street_seconds(np.array([1000.0]), speed_kmh=18, detour=1.5) == pytest.approx([300])


def test_neighbours_are_walked_to_and_others_ridden_to():
    lat = np.degrees(np.array([0, 100, 1600]) / EARTH_M)
    city = build_city(np.array([5, 5, 5]), lat, np.zeros(3), Riding(120, 3.2, 900))
    assert city.ride_s[0] == pytest.approx([900, 151.25, 620])
    assert city.walk_s[0] == pytest.approx([0, 97.5, 1560])


@pytest.mark.parametrize("rounding_s", [1, 60])
def test_the_fit_ignores_joy_rides_lost_bikes_and_bad_rows(rounding_s):
    metres, seconds, loop = rides()
    seconds[:250] += 3000
    seconds[250:500] = 86_400
    seconds[500:600] = np.resize([-50, 0, 5, np.nan], 100)
    metres[600:610] = np.nan
    riding = fit_riding(metres, np.round(seconds / rounding_s) * rounding_s, loop)
    assert riding.fixed_s == pytest.approx(90, abs=15)
    assert riding.speed_m_per_s == pytest.approx(4, rel=0.03)
    assert (riding.round_trip_s, riding.trips) == (Riding().round_trip_s, 4640)


def test_false_starts_do_not_shorten_round_trips():
    seconds = np.repeat([20.0, 120.0, 900.0], 40)
    assert fit_riding(np.zeros(120), seconds, np.ones(120, bool)) == Riding(round_trip_s=900, trips=40)


def test_the_fixed_time_is_never_negative():
    metres, _, loop = rides()
    assert fit_riding(metres, metres / 3 - 40, loop).fixed_s == 0


def test_trips_that_say_nothing_give_the_defaults():
    metres, seconds, loop = rides()
    for case in [
        rides(0),
        rides(29),
        (np.full_like(metres, 900), seconds, loop),
        (np.zeros_like(metres), seconds, loop),
        (metres, np.full_like(seconds, 600), loop),
        (metres, seconds * 6, loop),
    ]:
        assert fit_riding(*case) == Riding()
