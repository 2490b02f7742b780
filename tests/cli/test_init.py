import json
import tomllib

import pytest

from tests.toys import vssbatch
from vssbatch.engine.init.drafting import draft_job
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError


def test_from_a_folder_to_a_job_that_runs(tide, run):
    tide.unlink()
    (tide.parent / "trips.csv").rename(tide.parent / 'odd "name" [1].csv')
    (tide.parent / "README.md").write_text("Thanks for downloading.")
    done = vssbatch("init", tide.parent, "--json")
    guesses = " ".join(json.loads(done.stdout)["guesses"])
    assert "America/New_York" in guesses and "Not used: 'README.md'" in guesses
    spec = tomllib.loads(tide.read_text())
    assert (
        spec["city"]["status"] == "status.csv" and spec["demand"]["to"] < spec["simulate"]["replay"]["from"]
    )
    quick = {"reposition.iteration_limit": 100, "inventory.method": "single-station", "simulate.days": 5}
    assert run(quick).table("comparison")["held_out"].all()
    again = vssbatch("init", tide.parent)
    assert (again.returncode, "already there" in again.stderr, tomllib.loads(tide.read_text())) == (
        2,
        True,
        spec,
    )


def test_unknown_headers_leave_a_mapping_to_fill_in(tide):
    trips = tide.parent / "trips.csv"
    trips.write_text(
        trips.read_text().replace(
            "ride_id,started_at,ended_at,start_station_id,end_station_id", "Fahrt,Beginn,Ende,Von,Nach"
        )
    )
    text = draft_job(tide.parent, tide.parent, None).text
    for header in ("Beginn", "Ende", "Von", "Nach"):
        text = text.replace('"..."', f'"{header}"', 1)
    tide.write_text(text)
    assert check(load_spec(tide))[0].job.quality["trips"]["kept"] == 180


def test_a_folder_without_stations_says_what_to_add(tmp_path):
    with pytest.raises(InputError, match="no list of stations"):
        draft_job(tmp_path, tmp_path, None)


@pytest.mark.parametrize(
    ("city", "zone", "keys"),
    [
        ("washington-2021-01-02", "America/New_York", "stations trips weather status"),
        ("chicago-2021-01-02", "America/Chicago", "stations trips status"),
        ("pittsburgh-2015-q4", "America/Detroit", "stations trips status"),
        ("oslo-2021-12-2022-02", "Europe/Oslo", "stations trips weather status"),
        ("washington-2013-stations", "America/New_York", "stations"),
        ("oslo-availability-2022-11", "Europe/Oslo", "stations availability weather"),
        ("dublin-availability-2017-02", "Europe/Dublin", "stations availability"),
        ("paris-availability-2025-09", "Europe/Paris", "stations availability weather"),
    ],
)
def test_real_downloads_are_recognised(data, tmp_path, city, zone, keys):
    (tmp_path / "job.toml").write_text(text := draft_job(data / "cities" / city, tmp_path, None).text)
    found = tomllib.loads(text)["city"]
    assert (found.pop("timezone"), set(found)) == (zone, set(keys.split()))
    assert check(load_spec(tmp_path / "job.toml"))[0].job.quality["stations"]["kept"] >= 50
