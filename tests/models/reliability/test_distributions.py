from itertools import pairwise

import numpy as np
import pytest
from scipy import special, stats

from vssbatch.models.chain import chance_of_no_failure
from vssbatch.models.reliability.fitting import fit_counts
from vssbatch.models.reliability.needs import dropped_demand, least_needs
from vssbatch.models.reliability.net_demand import Flows, Target, achieved, net_demand, sampled_demand
from vssbatch.models.reliability.snapshots import Changes, fit_hours

FLOWS = Flows(np.array([3.0, 0.2, 25, 0]), np.array([1.5, 4, 20, 0]), np.ones(4))


def test_skellam_equals_scipy():
    demand = net_demand(FLOWS)
    net = np.arange(-demand.reach, demand.reach + 1)
    expected = stats.skellam.pmf(net, FLOWS.rentals[:3, None], FLOWS.returns[:3, None])
    np.testing.assert_allclose(demand.chances[:3], expected, atol=1e-10)
    assert demand.chances[3, demand.reach] == 1
    spaces, vehicles = demand.quantiles(0.01)
    assert vehicles[:3].tolist() == stats.skellam.ppf(0.99, FLOWS.rentals[:3], FLOWS.returns[:3]).tolist()
    assert spaces[:3].tolist() == stats.skellam.ppf(0.99, FLOWS.returns[:3], FLOWS.rentals[:3]).tolist()


def test_the_difference_of_negative_binomials_equals_its_closed_form_and_monte_carlo():
    demand, (r_x, r_y, p) = net_demand(Flows(np.array([6.0]), np.array([3.0]), np.array([2.5]))), (4, 2, 0.4)
    k = np.arange(15)
    closed = p ** (r_x + r_y) * (1 - p) ** k * special.poch(r_x, k) / special.factorial(k)
    closed *= special.hyp2f1(r_x + k, r_y, k + 1, (1 - p) ** 2)
    np.testing.assert_allclose(demand.chances[0, demand.reach + k], closed, rtol=1e-8)
    rng = np.random.default_rng(0)
    net = rng.negative_binomial(r_x, p, 400_000) - rng.negative_binomial(r_y, p, 400_000)
    drawn = [np.mean((net <= bikes) & (net >= bikes - 9)) for bikes in range(10)]
    np.testing.assert_allclose(demand.curves(np.array([9]), np.array([9]))[0], drawn, atol=0.003)


def test_the_chains_figure_equals_monte_carlo_and_is_never_above_net_demands():
    capacity, rng = np.array([5, 4, 12, 3]), np.random.default_rng(0)
    chain = chance_of_no_failure(FLOWS.rentals, FLOWS.returns, capacity, capacity)
    steps = np.where(rng.random((100_000, 25)) < 1 / 3, 1, -1) * (
        np.arange(25) < rng.poisson(4.5, (100_000, 1))
    )
    path = np.cumsum(steps, axis=1)
    drawn = [np.mean((path.min(axis=1) >= -bikes) & (path.max(axis=1) <= 5 - bikes)) for bikes in range(6)]
    np.testing.assert_allclose(chain[0, :6], drawn, atol=0.005)
    assert np.all(chain <= net_demand(FLOWS).curves(capacity, capacity) + 1e-9)


def test_dropped_demand_has_the_closed_forms_chance_and_mean():
    demand, capacity, bikes = net_demand(FLOWS), np.array([6, 8, 30, 2]), np.array([4, 1, 18, 0])
    dropped = dropped_demand(demand, capacity, bikes, 200_000, np.random.default_rng(0))
    net = np.arange(-demand.reach, demand.reach + 1)
    assert (dropped.sum(axis=0) == 0).mean() == pytest.approx(
        achieved(demand, capacity, bikes)["system"], abs=0.004
    )
    assert dropped[0].mean() == pytest.approx(
        (demand.chances * np.maximum(net - bikes[:, None], 0)).sum(), rel=0.02
    )


def test_joint_samples_keep_their_correlation():
    demand = sampled_demand(np.array([[2, 2], [0, 0], [0, 0], [0, 0]]))
    assert achieved(demand, np.array([3, 3]), np.array([1, 1])) == {
        "system": 0.75,
        "station": 0.75,
        "mean": 0.75,
    }


def test_needs_are_the_fewest_docks_that_will_do():
    demand = net_demand(Flows(FLOWS.rentals[:2], FLOWS.returns[:2], np.ones(2)))
    windows = np.array(np.meshgrid(*[range(12)] * 4)).reshape(2, 2, -1)
    each = demand.covered(*windows)
    for scope, reached in (
        ("station", each.min(axis=0)),
        ("system", each.prod(axis=0)),
        ("mean", each.mean(axis=0)),
    ):
        assert (
            np.sum(least_needs(demand, Target(scope, 0.9))) == windows.sum(axis=(0, 1))[reached >= 0.9].min()
        )


@pytest.mark.parametrize("dispersion", [1, 2.5])
def test_the_family_is_chosen_by_fit(dispersion):
    rng = np.random.default_rng(0)
    means = rng.gamma(2, 3, (2, 1, 60))
    counts = rng.poisson(means if dispersion == 1 else rng.gamma(means / 1.5, 1.5, (2, 40, 60)), (2, 40, 60))
    flows = fit_counts(*counts, np.ones((40, 60)), "auto")
    assert flows.dispersion.mean() == pytest.approx(dispersion, rel=0 if dispersion == 1 else 0.1)
    assert flows.rentals.sum() == pytest.approx(means[0].sum(), rel=0.03)


def test_snapshots_give_the_drift_despite_gaps_trucks_and_empty_stations():
    """Synthetic: 12 stations of 14 docks lose 5 bikes an hour from 7 to 10, and regain them from 17 to 20."""
    rng, rows = np.random.default_rng(0), []
    hour = np.arange(1440) // 60
    out, back = 1 + 5.0 * np.isin(hour, (7, 8, 9)), 1 + 5.0 * np.isin(hour, (17, 18, 19))
    for station in range(12):
        for _ in range(30):
            level, levels = rng.integers(6, 15), []
            for minute, change in enumerate(rng.poisson(back / 60) - rng.poisson(out / 60)):
                level = 14 if minute == 780 and rng.random() < 0.3 else min(max(level + change, 0), 14)
                levels.append(level)
            at = np.cumsum(rng.integers(30, 80, 17))
            rows += [
                (station, 60.0 * a, 60.0 * b, levels[a], levels[b], levels[b] == 14) for a, b in pairwise(at)
            ]
    changes = Changes(*map(np.array, zip(*rows, strict=True)))
    fit = fit_hours(changes, 12)
    within = (changes.from_s > 7.5 * 3600) & (changes.until_s < 9.5 * 3600)
    naive = (
        (changes.before - changes.after)[within].sum()
        / (changes.until_s - changes.from_s)[within].sum()
        * 3600
    )
    assert abs(fit.drift[:, 8].mean() - 5) < min(0.75, (5 - naive) / 2)
    assert fit.truck_moves > 60
    assert np.abs(fit.drift[:, 12:14].mean()) < 0.6
    assert fit.flows(3 * 3600, 4 * 3600, 1).rentals.mean() == pytest.approx(1, abs=0.25)
