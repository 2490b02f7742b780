"""Kinds of vehicle in trips, statuses and histories. All files are synthetic."""

import json
import math
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pyarrow.parquet as pq
import pytest

from vssbatch.inputs.files.hints import Hinted, Hints
from vssbatch.inputs.snapshots.availability import read_availability
from vssbatch.inputs.snapshots.collecting import collect_once
from vssbatch.inputs.snapshots.snapshot_folder import merge_days
from vssbatch.inputs.stations.status import read_status
from vssbatch.inputs.trips.digested import digest_files, joined, store, stored
from vssbatch.inputs.trips.history import kept_trips, survey_trips
from vssbatch.inputs.trips.ingest import ingest
from vssbatch.inputs.trips.recorded import recorded_rides, recorded_trips
from vssbatch.inputs.vehicles import words
from vssbatch.inputs.vehicles.counts import without_others
from vssbatch.inputs.vehicles.feed_types import read_vehicle_types
from vssbatch.models import kinds

DAY, NOON = date(2023, 1, 2), 1_709_294_400


def by_kind(files, **given):
    return Hinted(tuple(files), Hints(vehicles=given))


def test_the_numbers_are_the_simulators():
    assert (words.CLASSIC, words.ELECTRIC, words.UNKNOWN) == (
        kinds.CLASSIC,
        kinds.ELECTRIC,
        kinds.UNKNOWN_KIND,
    )


@pytest.mark.parametrize(
    ("kind", "spellings"),
    [
        (
            words.CLASSIC,
            "classic_bike,docked_bike,CLASSIC,Standard,mécanique,Mecánica,non-electric,ICONIC,bike",
        ),
        (
            words.ELECTRIC,
            "electric_bike,PBSC_EBIKE,E-Bike,Électrique,eléctrica,Pedelec,EFIT,pedal assist,VAE",
        ),
        (words.OTHER, "electric_scooter,e-scooter,Trottinette électrique,moped,car,cargo_bike"),
        (words.UNKNOWN, "1,NULL,blue,carbon"),
    ],
)
def test_spellings(kind, spellings):
    assert {word: words.kind_of(word, {}) for word in spellings.split(",")} == dict.fromkeys(
        spellings.split(","), kind
    )


def trips(write, vehicles, header="rideable_type", name="trips.csv"):
    lines = [f"{word},{DAY} 08:0{k}:11,{DAY} 08:2{k}:12,a,b\n" for k, word in enumerate(vehicles)]
    return write(f"{header},started_at,ended_at,start_station_id,end_station_id\n" + "".join(lines), name)


MIXED = ["electric_bike", "electric_scooter", "classic_bike", "blue", ""]


@pytest.mark.parametrize("header", ["rideable_type", "Bike model", "bike_type", "Type de vélo", "ingested"])
def test_trips_have_their_kinds(write, stations, tmp_path, header):
    files = trips(write, MIXED, header.replace("ingested", "Bike model"))
    if header == "ingested":
        files = ingest(files, str(tmp_path / "out"), "UTC").files
    survey = survey_trips(by_kind(files), "UTC", stations)
    assert (survey.counts, survey.kinds) == ({"kept": 4, "other_vehicle": 1}, {"classic": 1, "electric": 1})
    for rows in (recorded_trips(survey, [DAY], 0, 86_400), recorded_rides(survey, [DAY])):
        assert (rows.columns[-1], rows["kind"].dtype, rows["kind"].to_list()) == (
            "kind",
            pl.Int8,
            [1, 0, -1, -1],
        )
    assert next(kept_trips(survey, [])).schema == next(kept_trips(survey, [DAY])).schema
    assert "'blue' is not known" in " ".join(survey.notes)
    mapped = survey_trips(by_kind(files, Blue="electric"), "UTC", stations)
    assert mapped.kinds["electric"] == 2 and mapped.checksum != survey.checksum


def test_without_the_section_every_trip_counts(write, stations):
    survey = survey_trips(trips(write, MIXED), "UTC", stations)
    assert (survey.counts, survey.kinds, survey.ignored) == ({"kept": 5}, {}, (words.MIXED, words.OTHERS))
    assert "kind" not in recorded_rides(survey, [DAY])
    assert not survey_trips(trips(write, ["docked_bike", "classic_bike"]), "UTC", stations).ignored


def test_cars_alone_are_planned_as_they_are(write, stations):
    survey = survey_trips(by_kind(trips(write, ["car", "van", ""])), "UTC", stations)
    assert (survey.counts, survey.kinds) == ({"kept": 3}, {})
    assert recorded_rides(survey, [DAY])["kind"].to_list() == [-1] * 3


def test_stored_digests_keep_the_kinds(write, tmp_path):
    def again(files):
        return joined([stored(str(tmp_path), store(digest_files(files, "UTC", None, []), str(tmp_path)))])

    assert again(by_kind(trips(write, MIXED))).digests[0].kind.tolist() == [1, -2, 0, -1, -1]
    assert again(trips(write, MIXED[:2])).sampled == MIXED[:2]


def feed(a, b, at=NOON):
    """Station a has 5 vehicles and b has 3, with these further fields."""
    stations = [
        {"station_id": "a", "num_bikes_available": 5} | a,
        {"station_id": "b", "num_bikes_available": 3} | b,
    ]
    return json.dumps({"last_updated": at, "ttl": 0, "data": {"stations": stations}})


def typed(**counts):
    return {"vehicle_types_available": [{"vehicle_type_id": id_, "count": n} for id_, n in counts.items()]}


def lyft(electric, scooters=0):
    return {"num_ebikes_available": electric, "num_scooters_available": scooters}


def paris(value):
    return {"num_bikes_available_types": value}


GIVEN = {"x": "classic", "y": "electric", "z": "other"}
FEEDS = {
    "e-bikes": (lyft(2), lyft(0), {}, [(5, 2), (3, 0)], ""),
    "Paris": (
        paris([{"mechanical": 1}, {"ebike": 4}]),
        paris({"mechanical": 3, "ebike": 0}),
        {},
        [(5, 4), (3, 0)],
        "",
    ),
    "given": (typed(x=1, y=2, z=2), typed(x=3), GIVEN, [(3, 2), (3, 0)], "2 of the 8 vehicles"),
    "given first": (typed(x=4, y=1) | lyft(4), typed(x=3), GIVEN, [(5, 1), (3, 0)], ""),
    "bare ids": (typed(x=3, y=2), typed(x=3), {}, [(5, None), (3, None)], "'x', 'y' is not known"),
    "ids and e-bikes": (typed(x=3, y=2) | lyft(2), typed(x=3) | lyft(0), {}, [(5, 2), (3, 0)], ""),
    "names": (typed(ICONIC=3, BOOST=2), typed(ICONIC=3), {}, [(5, 2), (3, 0)], "'BOOST' for electric"),
    "scooters' id": (
        typed(x=2, y=2, z=1) | lyft(2, 1),
        typed(x=3) | lyft(0),
        {},
        [(4, 2), (3, 0)],
        "'z' is taken",
    ),
    "scooters unlisted": (
        typed(x=3, y=2) | lyft(2, 1),
        typed(x=3) | lyft(0),
        {},
        [(5, 2), (3, 0)],
        "apart from the bikes are left out: 1.",
    ),
    "scooters within": (lyft(2, 1), lyft(0), {}, [(4, 2), (3, 0)], "taken to include"),
    "scooters beside": (lyft(2, 1), lyft(0, 4), {}, [(5, 2), (3, 0)], "taken not to include"),
    "cars": (typed(z=5), {}, GIVEN, [(5, None), (3, None)], "planned as one kind"),
    "too many": (lyft(6), lyft(1), {}, [(5, None), (3, 1)], "than bikes in all, the first at 'a'"),
    "negative": (lyft(-1), lyft(999), {}, [(5, None), (3, None)], "'-1'"),
    "odd types": (
        typed(x=999),
        {"vehicle_types_available": "many"},
        GIVEN,
        [(5, None), (3, None)],
        "2 rows have unreadable counts",
    ),
    "too few by type": (
        typed(x=1, y=2),
        typed(x=3),
        GIVEN,
        [(5, 2), (3, 0)],
        "1 rows have counts by type that do not add",
    ),
    "too many by type": (typed(x=4, y=2), typed(x=3), GIVEN, [(5, 2), (3, 0)], "do not add up"),
    "none by type": (typed(x=0, y=0), typed(x=3), GIVEN, [(5, None), (3, 0)], "do not add up"),
    "others apart": (typed(x=3, y=2, z=4), typed(x=3), GIVEN, [(5, 2), (3, 0)], "are left out: 4."),
    "new id": (typed(x=1, y=2, w=2) | lyft(2), typed(x=3), GIVEN, [(5, 2), (3, 0)], "'w' is not known"),
    "silent": ({}, {}, {}, [(5, None), (3, None)], ""),
}


@pytest.mark.parametrize("case", FEEDS)
@pytest.mark.parametrize("way", ["status", "saved", "collected"])
def test_feeds(write, stations, tmp_path, case, way):
    a, b, given, expected, note = FEEDS[case]
    files, listed = write(feed(a, b), "status.json"), stations.frame.head(2)
    if way == "collected":
        collect_once(files[0], str(tmp_path / "history"), math.inf)
        files = [str(file) for file in (tmp_path / "history").iterdir()]
        note = "" if case == "negative" else note

    def read(files):
        return read_status(files, listed) if way == "status" else read_availability(files, listed, "UTC")

    found = read(by_kind(files, **given))
    rows = without_others(found.frame)
    assert rows.select("bikes", "electric").rows() == expected
    assert (rows["bikes"] + rows["disabled_docks"].fill_null(0)).to_list() == [5, 3]
    assert note in " ".join(found.notes) if note else not found.notes
    plain = read(files)
    assert (plain.frame["bikes"].to_list(), plain.notes, "electric" in plain.frame) == ([5, 3], (), False)


def test_docks_that_take_no_bike_are_not_free(write, stations):
    def docks(*groups):
        free = [{"vehicle_type_ids": list(ids), "count": count} for ids, count in groups]
        return {"num_docks_available": 6, "vehicle_docks_available": [*free, {"count": "?"}, 7]}

    a, b = typed(x=3, y=2) | docks(("z", 3), ("xyz", 2), ("y", 1)), typed(x=3) | docks(("zw", 4), ("", 2))
    files, listed = write(feed(a, b), "status.json"), stations.frame.head(2)
    found = read_status(by_kind(files, **GIVEN), listed)
    assert found.frame["docks"].to_list() == [3, 6]
    assert "3 free docks take no bikes" in found.notes[0] and "1 free docks take only" in found.notes[1]
    cars = by_kind(files, **dict.fromkeys("xyz", "other"))
    assert [read_status(each, listed).frame["docks"].to_list() for each in (files, cars)] == [[6, 6]] * 2


def test_the_feeds_types(write):
    keys = ("vehicle_type_id", "form_factor", "propulsion_type")
    types = [
        (1, "bicycle", "human"),
        ("2", "bicycle", "hydrogen_fuel_cell"),
        ("3", "bicycle", "combustion"),
        ("4", "cargo_bicycle", "human"),
        ("5", "bicycle", None),
    ]
    listed = {"data": {"vehicle_types": [dict(zip(keys, each, strict=True)) for each in types]}}
    found = read_vehicle_types(write(json.dumps(listed), "types.json"))
    assert dict(found.frame.rows()) == {"1": "classic", "2": "electric", "3": "other", "4": "other"}
    assert found.counts == {"kept": 4, "no_kind": 1}


@pytest.mark.parametrize("at", ["2024-03-01T13:00:00+01:00", "2024-03-01t12:00:00.000000000z"])
def test_times_of_rfc_3339(write, stations, at):
    rows = read_status(write(feed({"last_reported": at}, {}, at), "status.json"), stations.frame).frame
    assert rows.select("reported_at", "last_reported").row(0) == (datetime.fromtimestamp(NOON, UTC),) * 2


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Vélos mécaniques disponibles;Vélos électriques disponibles", "3;2"),
        ("mechanical;ebike", "3;2"),
        ("numEbikesAvailable", "2"),
        ("classic_bikes", "3"),
        ("num_bikes_available_types", "[{'mechanical': 3}, {'ebike': 2}]"),
    ],
)
def test_tables(write, stations, header, cells):
    files = write(f"time;station_id;bikes;{header}\n2024-03-01 12:00:00;a;5;{cells}\n")
    assert read_status(by_kind(files), stations.frame).frame["electric"].to_list() == [2]
    history = read_availability(by_kind(files), stations.frame, "UTC").frame["electric"]
    assert (history.to_list(), history.dtype) == ([2], pl.Int16)
    assert read_status(files, stations.frame).ignored == (words.MIXED,)
    assert read_availability(files, stations.frame, "UTC").ignored


def test_a_day_merges_from_snapshots_with_and_without_kinds(write, stations, tmp_path):
    folder, rich = tmp_path / "history", typed(x=2, y=2, z=1) | lyft(2, 1) | {"num_scooters_unavailable": 4}

    def add(fields, at):
        return collect_once(write(feed(fields, {}, at), "feed.json")[0], str(folder), math.inf)

    for fields, at in [({}, NOON), ({}, NOON + 60), (rich, NOON + 60), (rich, NOON + 120)]:
        assert add(fields, at) == "stored"
    assert sorted(len(pq.read_schema(file)) for file in folder.iterdir()) == [10, 10, 14, 14]
    for _ in range(3):
        rows = read_availability(by_kind(sorted(map(str, folder.iterdir()))), stations.frame, "UTC").frame
        assert rows.filter(station=0)["electric"].to_list() == [None, 2, 2]
        merge_days(str(folder), date(2024, 3, 2), datetime.now(UTC) + timedelta(hours=2))
    (file,) = folder.iterdir()
    assert pl.read_parquet(file).filter(station_id="a").row(-1)[-4:] == (2, 1, 4, '{"x":2,"y":2,"z":1}')
    assert [add({}, NOON), add(rich, NOON + 120)] == ["repeated"] * 2
