import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.inventory.toy_cities import every_inventory, mean_excess_h, one_day, tiny_city, trips_of
from vssbatch.models.city import City
from vssbatch.models.inventory.guided import gather_evidence, guided_search, next_inventory
from vssbatch.models.simulation import build_network, trace
from vssbatch.models.solving import Stop

DOCKS = 4
# Station 0 faces a fixed demand, since station 1 never fails. A lost rental costs 40 s and a lost return 60 s.
ALONE = build_network(City([DOCKS, 1000], [[0, 10], [10, 0]], [[0, 50], [50, 0]]))
events = st.lists(st.booleans(), max_size=25)


def day_of(is_return):
    return one_day(*((100 * k, int(back), 1 - back) for k, back in enumerate(is_return)))


def failures(is_return, bikes):
    """In order: "shortage" or "surplus"."""
    lost = trace(ALONE, np.array([bikes, 500]), day_of(is_return)).excess_s > 0
    return ["surplus" if back else "shortage" for back, failed in zip(is_return, lost, strict=True) if failed]


@pytest.mark.parametrize(("kind", "other", "way"), [("shortage", "surplus", 1), ("surplus", "shortage", -1)])
@given(events, st.integers(0, DOCKS), st.integers(1, DOCKS))
def test_propositions_1_and_2(kind, other, way, is_return, bikes, change):
    before, after = (failures(is_return, level) for level in (bikes, np.clip(bikes + way * change, 0, DOCKS)))
    first = [*before, other].index(other)
    assert 0 <= before.count(kind) - after.count(kind) <= min(first, change)
    assert after.count(other) >= before.count(other)


@given(events, st.integers(1, DOCKS - 1))
def test_the_categories_say_what_one_bike_does_to_a_station_alone(is_return, bikes):
    evidence = gather_evidence(ALONE, np.array([bikes, 500]), trips_of(day_of(is_return), ALONE))
    fewer, now, more = (failures(is_return, bikes + change) for change in (-1, 0, 1))
    m1, m2, m3, m4 = evidence.occurrences[:, 0]
    assert (m1, m2) == (now[:1] == ["shortage"], now[:1] == ["surplus"])
    assert (m3, m4) == (not now and bool(fewer), not now and bool(more))
    assert evidence.seconds[:, 0].tolist() == [40 * m1, 60 * m2, 40 * m3, 60 * m4]
    assert evidence.excess_s == 40 * now.count("shortage") + 60 * now.count("surplus")


def test_the_update_rule_and_a_short_fleet():
    measure = np.array([[5, 1, 5, 9, 2], [1, 5, 3, 0, 2], [0, 1, 0, 0, 1], [1, 0, 2, 0, 1]], float)
    bikes, capacity = np.full(5, 2), np.array([4, 4, 4, 4, 4])
    assert next_inventory(bikes, measure, capacity, None).tolist() == [3, 1, 2, 3, 2]
    assert next_inventory(bikes, measure, capacity, 10).tolist() == [3, 1, 2, 3, 1]


@pytest.mark.parametrize("by_time", [False, True])
@pytest.mark.parametrize("fleet", [None, 3])
@pytest.mark.parametrize("seed", range(3))
def test_cycles_are_left_by_perturbation_until_the_optimum_is_near(seed, fleet, by_time):
    city, _, network, days = tiny_city(seed, days=25)
    tried = []

    def evidence_of(bikes):
        tried.append(tuple(bikes))
        return gather_evidence(network, bikes, trips_of(days, network))

    rng = np.random.default_rng(seed)
    solved = guided_search(evidence_of, city.capacity, city.capacity, fleet, by_time, Stop(60, 100), rng)
    plans = every_inventory(city.capacity, fleet)
    assert len(tried) == 100
    assert set(tried) <= set(map(tuple, plans))
    assert solved.objective == pytest.approx(mean_excess_h(network, solved.solution, days)[0])
    assert solved.objective <= 1.02 * mean_excess_h(network, plans, days).min()
