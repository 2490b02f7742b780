"""Routers' matrices and recorded rides in a synthetic job."""

import json

import pytest

from tests.toys import TIDE, write_tide
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.engine.tasks.progress import Progress
from vssbatch.models.city import City
from vssbatch.steps.city.travel import given_times
from vssbatch.steps.dispatch.step import area_of
from vssbatch.steps.kit.products import Streets

SIMULATED = TIDE.partition("[inventory]")[0] + "[simulate]\ndays = 2\n"


def write_matrix(path, lats, no_route):
    """A second for every 5 m north, and for every 4 m south."""
    seconds = [[111_000 * max((b - a) / 5, (a - b) / 4) for b in lats] for a in lats]
    for origin, destination in no_route:
        seconds[origin][destination] = None
    points = [{"location": [-77.0001, lat]} for lat in lats]
    path.write_text(
        json.dumps({"code": "Ok", "durations": seconds, "sources": points, "destinations": points})
    )


def finished(job, overrides=None):
    (study,) = check(load_spec(job, overrides))
    study.compute(Progress("test"))
    return study.job, " ".join(note.text for note in study.job.notes)


def test_trucks_keep_away_from_a_station_with_no_route(tmp_path):
    job, stops = write_tide(tmp_path, TIDE.partition("[simulate]")[0]), []
    (tmp_path / "own.csv").write_text("from,to,drive_s\nB,C,444\n")
    for no_route in ([], [(k, 1) for k in (0, 2, 3, 4)]):
        write_matrix(tmp_path / "car.json", [38.91, 38.9, 38.903, 38.92, 38.923], no_route)
        done, said = finished(job, {"city.travel_times": ["car.json", "own.csv"]})
        (rows,) = (part.frame.collect() for part in done.rows() if part.table.name == "route_stops")
        stops.append(set(rows["station_id"]))
    assert "007" in stops[0] and stops[0] - stops[1] == {"007"}
    assert (
        "no route for 4 of 20 pairs, mostly to or from 007 (Hill)" in said
        and "straight line at 20" not in said
    )
    assert given_times(done.get(Streets).given, "drive_s", 5)[[1, 4], [2, 2]] == pytest.approx([444, 222])


def test_daytime_trucks_go_round_a_closed_leg_and_leave_a_cut_off_station_alone(tmp_path):
    job = write_tide(tmp_path, SIMULATED)
    write_matrix(tmp_path / "car.json", [38.9, 38.903, 38.92, 38.923], [(1, 0), (2, 0), (3, 0), (1, 3)])
    done, _ = finished(job, {"city.travel_times": "car.json"})
    area = area_of(done.get(City), done.get(Streets), 500)
    assert area.is_open.tolist() == [False, True, True, True]
    assert area.drive_s[1, 3] == pytest.approx(444)
    assert area.drive_s.sum(axis=1).argmin() != 0


def test_a_ride_with_no_route_is_estimated_and_not_the_way_back(tmp_path):
    job = write_tide(tmp_path, SIMULATED)
    write_matrix(tmp_path / "bike.json", [38.9, 38.903, 38.92, 38.923], [(0, 2)])
    plain_s = finished(job)[0].get(City).ride_s
    done, said = finished(job, {"city.travel_times": "bike.json", "city.matrix_modes": {"bike*": "ride"}})
    assert done.get(City).ride_s[[0, 2, 0], [2, 0, 0]] == pytest.approx([plain_s[0, 2], 555, plain_s[0, 0]])
    assert "no route for 1 of 12 pairs" in said


def test_only_the_calendars_days_inform_riding_times(tmp_path):
    job = write_tide(tmp_path, SIMULATED)
    lines = ["ride_id,started_at,ended_at,start_station_id,end_station_id"]
    for day in range(6, 25):
        for k in range(120):
            ends, minutes = [("B,C", 9), ("C,B", 13), ("007,B", 3), ("B,007", 3)][k % 4]
            start = f"2023-03-{day:02d} {7 + k // 10:02d}"
            minutes = 2 * minutes if day > 17 else minutes
            lines.append(
                f"{day}-{k},{start}:0{k % 10}:01,{start}:{k % 10 + minutes:02d}:{k % 7 + 2:02d},{ends}"
            )
    (tmp_path / "trips.csv").write_text("\n".join(lines))
    done, said = finished(job)
    assert done.get(City).ride_s[[1, 2], [2, 1]] == pytest.approx([544, 784], abs=10)
    assert "adjusted by the recorded times" in said and "fitted to 1,200 trips" in said
