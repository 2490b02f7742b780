import json

import numpy as np
import pytest

from tests.models.design.towns import Town, as_lines
from vssbatch.models.design.assignment import load
from vssbatch.models.design.network import Journeys, Riders, build_network


def test_the_example_of_spiess_and_florian(data):
    example = json.loads((data / "benchmarks" / "spiess_florian1989" / "example.json").read_text())
    names = list(example["expected_time_to_destination"])
    lines = [
        ([names.index(s) for s in line["stops"]], line["headway"], line["run_times"], 0.0)
        for line in example["lines"]
    ]
    metres = np.tile(1e6 * (1 - np.eye(4)), (2, 2))
    network, _ = build_network(
        enumerate(metres), 4, 0, as_lines(lines), Riders(wait_factor=example["wait_factor"])
    )
    outcome, _, riders = load(
        network, Journeys(np.arange(3), np.full(3, 3), np.array([1.0, 0, 0]), np.full(3, 1e6))
    )
    assert outcome.time_s[0] == pytest.approx(27.75)
    assert outcome.time_s == pytest.approx(list(example["expected_time_to_destination"].values())[:3])
    volumes = [
        volume for line in example["segment_volumes_per_unit_demand"].values() for volume in (*line, 0)
    ]
    assert riders[8:] == pytest.approx(volumes, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_equals_the_lp(seed):
    town = Town(seed)
    built = np.random.default_rng(seed).random(town.sites) < 0.7
    seconds, rides = town.riders_lp()(100 * built, 100 * built)
    study = town.study()
    assignment = study.assign(built)
    assert assignment.time_s @ town.trips == pytest.approx(seconds)
    assert (assignment.rides.sum(), study.value(built)) == pytest.approx((rides, rides))
    assert not assignment.rides[~built].any() and not assignment.rides[:, ~built].any()
    assert town.study("time").value(built) == pytest.approx(
        (study.without_s @ town.trips - seconds) / 3600, abs=1e-9
    )
