"""Impossible values in a synthetic city: each is put right, planned around or named."""

import numpy as np
import polars as pl
import pytest

from tests.steps.test_backtest import computed, said
from tests.toys import STATIONS, TIDE, write_tide
from vssbatch.errors import InputError
from vssbatch.models.city import City
from vssbatch.steps.city.absurd import stations_behind

PLAIN = TIDE.partition("[inventory]")[0]
SIMULATED = PLAIN + "[simulate]\ndays = 5\n"
HEADER = "station_id,bikes,docks,disabled_bikes,disabled_docks,is_renting"


def tide(folder, spec=SIMULATED, **files):
    job = write_tide(folder, spec)
    for name, content in files.items():
        (folder / f"{name}.csv").write_text(content)
    return computed(job)


def test_a_lost_minus_changes_no_result(tmp_path):
    right = tide(tmp_path / "right")
    slipped = tide(tmp_path / "slipped", stations=STATIONS.replace("38.900,-77", "38.900,77"))
    assert slipped["simulated_days"].equals(right["simulated_days"])
    assert "put right: 007 (Hill)." in said(slipped)
    assert "put right" not in said(right) and "not credible" not in said(right)


@pytest.mark.parametrize(
    ("section", "keys"),
    [
        ("simulate", "days = 5"),
        ("dispatch", 'trucks = 1\ndays = 2\npolicies = ["reactive"]'),
        ("backtest", "from = 2023-03-20\nto = 2023-03-22"),
    ],
)
def test_an_absurd_result_names_the_station_behind_it(tmp_path, section, keys):
    far = STATIONS.replace("38.900,-77.000,10", "39.900,-77.000,2")
    tables = tide(tmp_path, f"{PLAIN}[{section}]\n{keys}\n", stations=far)
    assert f"[{section}] are not credible" in said(tables)
    assert "trips to or from 007 (Hill). Check" in said(tables)


@pytest.mark.parametrize(
    ("position", "message"),
    [
        ("lat = 38.91, lon = 77.0", "wrong sign of lon: write lat = 38.91, lon = -77.0"),
        ("lat = -77.0, lon = 38.91", "swapped: write lat = 38.91, lon = -77.0"),
        ("lat = 0, lon = 0", "km from the nearest station"),
    ],
)
def test_a_depot_out_of_reach_is_refused(tmp_path, position, message):
    with pytest.raises(InputError, match=message):
        tide(tmp_path, TIDE.replace("lat = 38.91, lon = -77.0", position))


@pytest.mark.parametrize("is_recorded", [False, True])
@pytest.mark.parametrize(
    "row", ["{},0,0,{bikes},{docks},false", "{},0,0,{bikes},{docks},true", "{},0,{docks},{bikes},0,false"]
)
def test_a_system_closed_for_the_night_reopens(tmp_path, row, is_recorded):
    state = {"007": (2, 8), "B": (1, 7), "C": (9, 1), "D": (8, 0)}
    rows = [row.format(key, bikes=bikes, docks=docks) for key, (bikes, docks) in state.items()]
    status, spec = "\n".join([HEADER, *rows]), SIMULATED
    if is_recorded:
        status = "\n".join([f"time,{HEADER}", *(f"2023-03-20 02:00,{each}" for each in rows)])
        spec = spec.replace('status = "', 'status = { at = 2023-03-20T02:30:00 }\navailability = "')
    tables = tide(tmp_path, spec, status=status)
    assert tables["inventories"].filter(plan="status")["bikes"].to_list() == [2, 1, 9, 8]
    assert tables["stations"]["usable_docks"].to_list() == [10, 8, 10, 8]
    assert "all their bikes as disabled" in said(tables) and "closed stations" not in said(tables)


def test_one_station_of_broken_bikes_stays_so(tmp_path):
    tables = tide(tmp_path, status=f"{HEADER}\n007,0,6,4,0,1\nB,1,7,0,0,1\nC,9,1,0,0,1\nD,8,0,0,0,1\n")
    assert tables["stations"]["usable_docks"].to_list() == [6, 8, 10, 8]


@pytest.mark.parametrize("value", ["214748364.7", "1e9", "99999", "9999", "-1", "inf", "Infinity", "0"])
def test_no_route_is_as_an_empty_cell(tmp_path, value):
    spec = SIMULATED.replace("[demand]", 'travel_times = "times.csv"\n[demand]')
    times = "from,to,ride_s,walk_s\nB,C,500,1700\nB,D,600,2000\n007,C,{0},{0}\n007,D,{0},{0}\n"
    empty, odd = (tide(tmp_path / str(k), spec, times=times.format(v)) for k, v in enumerate(("", value)))
    assert odd["simulated_days"].equals(empty["simulated_days"])
    assert "walk_s cannot be right in 2 of 4 rows, mostly to or from 007 (Hill)." in said(odd)
    assert odd["input_quality"].filter(pl.col("reason") == "impossible_time").row(0)[-1] == 2


def test_times_in_minutes_are_warned_of_and_a_long_way_round_is_not(tmp_path):
    spec = SIMULATED.replace("[demand]", 'travel_times = "times.csv"\n[demand]')
    notes = said(tide(tmp_path, spec, times="from,to,ride_s,walk_s\nB,C,8,9000\nB,D,10,2000\n"))
    assert "ride_s means over 80 km/h in 2 rows" in notes and "cannot be right" not in notes


def test_one_far_station_is_found_among_many_busy_ones():

    seconds, trips = np.full((50, 50), 900.0), np.full((50, 50), 20.0)
    seconds[31] = seconds[:, 31] = 1e6
    trips[31] = trips[:, 31] = 0
    trips[4, 31] = 3
    assert stations_behind(City(np.ones(50), seconds, seconds), trips) == [31]
