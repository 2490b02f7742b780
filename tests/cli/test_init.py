import gzip
import json
import tomllib

import polars as pl
import pytest

from tests.toys import vssbatch
from vssbatch.cli.init import init
from vssbatch.engine.init.draft import Draft
from vssbatch.engine.init.drafting import draft_job
from vssbatch.engine.init.place import settle_place
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.steps.kit.products import History

TRIPS = 192
"""Every row of the toy city's history."""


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


def kept(job):
    return check(load_spec(job))[0].job.get(History).survey.counts["kept"]


def fill_in(job, **headers):
    text = job.read_text()
    for role, header in headers.items():
        assert f'{role} = "..."' in text
        text = text.replace(f'{role} = "..."', f'{role} = "{header}"')
    job.write_text(text)


def rename(file, header):
    file.write_text(header + "\n" + file.read_text().partition("\n")[2])


@pytest.fixture
def job(tide):
    """Where `init` will write, in a folder of stations, a status and trips."""
    tide.unlink()
    return tide


@pytest.mark.parametrize(
    ("header", "answers"),
    [
        ("Matka,Alku,Loppu,Mista,Minne", {"start_station_id": "Mista", "end_station_id": "Minne"}),
        ("Matka,Alku,Loppu,start_station_id,end_station_id", {}),
        ("id,Alku,Loppu,Mista,Minne", {"start_station_id": "Mista", "end_station_id": "Minne"}),
    ],
)
def test_trips_with_unknown_headers_get_a_mapping(job, capsys, header, answers):
    rename(job.parent / "trips.csv", header)
    init(job.parent)
    told = capsys.readouterr().out
    assert "'Alku', 'Loppu'" in told and ("vssbatch run" in told) == (not answers)
    fill_in(job, **answers)
    assert kept(job) == TRIPS


def test_trips_with_two_columns_for_a_role_are_still_trips(job):
    trips = job.parent / "trips.csv"
    rows = pl.read_csv(trips).rename({"start_station_id": "from station id"})
    rows.with_columns(origin_station_id="from station id").write_csv(trips)
    init(job.parent)
    fill_in(job, start_station_id="from station id")
    assert kept(job) == TRIPS


def test_every_other_kind_of_file_gets_a_mapping(job):
    folder = job.parent
    stations = pl.read_csv(folder / "stations.csv", infer_schema=False)
    ids = stations["station_id"].to_list()
    lists = {
        "stations": [
            "Tunnus,x,y,Kapasiteetti",
            *(f"{each},24.94{k}1,60.17{k}1,20" for k, each in enumerate(ids)),
        ],
        "status": ["Asema,Pyorat", *(f"{each},7" for each in ids)],
        "ilma": ["Paiva,Lampo,Sade", "2023-02-01,-3.5,0.5", "2023-02-02,-1.5,0.0"],
        "ajat": ["Mista,Minne,Aika", *(f"{a},{b},300" for a in ids for b in ids if a != b)],
    }
    for name, lines in lists.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    init(folder)
    fill_in(job, bikes="Pyorat", temperature_c="Lampo", precipitation_mm="Sade")
    fill_in(job, from_station_id="Mista", to_station_id="Minne", ride_s="Aika")
    city = tomllib.loads(job.read_text())["city"]
    assert (city["timezone"], city["columns"]["lat"], city["columns"]["capacity"]) == (
        "Europe/Helsinki",
        "y",
        "Kapasiteetti",
    )
    quality = check(load_spec(job))[0].job.quality
    assert [quality[each]["kept"] for each in ("trips", "status", "weather")] == [180, len(ids), 2]


def test_a_list_without_capacities_is_a_list(job):
    stations, status = job.parent / "stations.csv", job.parent / "status.csv"
    pl.read_csv(stations).drop("capacity").write_csv(stations)
    status.unlink()
    with pytest.raises(InputError, match=r"(?s)default_capacity.*vssbatch check"):
        init(job.parent)
    job.write_text(job.read_text().replace("[city]", "[city]\ndefault_capacity = 20"))
    assert kept(job) == TRIPS


def test_a_file_that_cannot_be_read_is_named_and_nothing_is_written_until_there_are_trips(job, capsys):
    trips = job.parent / "trips.csv"
    whole = gzip.compress(trips.read_bytes())
    trips.write_bytes(whole[:-40])
    with pytest.raises(
        InputError, match=r"(?s)Add the operator's trip history.*trips.csv cannot be unpacked"
    ):
        init(job.parent)
    assert not job.exists() and not capsys.readouterr().out
    trips.write_bytes(whole)
    init(job.parent)
    assert kept(job) == TRIPS


def test_the_advice_on_zones_targets_and_units_works(job):
    stations = job.parent / "stations.csv"
    pl.read_csv(stations).with_columns(lat=pl.col("lat") - 10, lon=pl.col("lon") + 30).write_csv(stations)
    (job.parent / "weather.csv").write_text("DATE,TAVG,PRCP\n2023-02-01,35,0.10\n")
    with pytest.raises(InputError, match="Give --timezone"):
        init(job.parent)
    with pytest.raises(InputError, match="Give --timezone"):
        init(job.parent, timezone="Eastern")
    with pytest.raises(InputError, match="another file with --to"):
        init(job.parent, job.parent / "absent" / "job.toml", "US/Eastern")
    with pytest.raises(InputError, match=r"(?s)weather_units.*vssbatch check"):
        init(job.parent, job, "US/Eastern")
    text = job.read_text().replace("[city]", '[city]\nweather_units = "us"')
    for section, key in (("inventory", "fleet = 10"), ("reposition", "depot = { lat = 30.7, lon = -44.0 }")):
        text = text.replace(f"[{section}]", f"[{section}]\n{key}")
    job.write_text(text.replace('holidays = "US"', 'holidays = "GB-SCT"'))
    assert 'holidays = "US"' in text and kept(job) == TRIPS


@pytest.mark.parametrize(
    ("point", "given", "zone", "country"),
    [
        ((55.95, -3.19), None, "Europe/London", "GB"),
        ((30.27, -97.74), None, "America/Chicago", "US"),
        ((44.98, -93.27), None, "America/Chicago", "US"),
        ((47.61, -122.33), None, "America/Los_Angeles", "US"),
        ((48.58, 7.75), None, "Europe/Paris", "FR"),
        ((55.60, 13.00), None, "Europe/Stockholm", "SE"),
        ((45.50, -73.57), None, "America/Toronto", "CA"),
        ((21.03, 105.85), None, "Asia/Bangkok", "VN"),
        ((-73.99, 40.74), None, "America/New_York", "US"),
        ((52.37, 4.90), "Europe/Berlin", "Europe/Berlin", "NL"),
        ((2.17, 41.39), "Europe/Madrid", "Europe/Madrid", "ES"),
        ((48.14, 11.58), "UTC", "UTC", "DE"),
    ],
)
def test_the_zone_and_the_holidays_are_those_of_the_place(point, given, zone, country):
    assert settle_place([point, (0, 0)], given, Draft()) == (zone, country)


def test_a_folder_without_stations_says_what_to_add(tmp_path):
    with pytest.raises(InputError, match="no list of stations"):
        draft_job(tmp_path, tmp_path, None)


@pytest.mark.parametrize(
    ("city", "zone", "keys"),
    [
        ("washington-2021-01-02", "America/New_York", "stations trips weather status"),
        ("chicago-2021-01-02", "America/Chicago", "stations trips status"),
        ("pittsburgh-2015-q4", "America/New_York", "stations trips status"),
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
