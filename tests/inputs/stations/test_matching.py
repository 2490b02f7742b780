import polars as pl
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.stations.directory import Directory
from vssbatch.inputs.stations.ids import index_stations
from vssbatch.inputs.stations.matching import Mention, decide

NAMES = ["Mill", "Café & Quay", "1 Avenue"]
PLACES = [(50.0, 8.0), (50.005, 8.0), (50.01, 8.0)]
LISTED = pl.DataFrame(
    {
        "station_id": ["1", "2", "3"],
        "name": NAMES,
        "former_names": ["Old Mill\nForge", None, None],
        "lat": [lat for lat, _ in PLACES],
        "lon": 8.0,
        "id:number": ["2", "3", "1"],
        "id:short_name": ["07", "5.10", "6.00"],
    }
)


def decided(ids, names=("",) * 3, places=(), **keys):
    mentions = list(map(Mention, ids, names))
    at = dict(zip(mentions, places, strict=False))
    decision = decide(dict.fromkeys(mentions, 5), Directory(LISTED), places=at, **keys)
    return [decision.stations.get(mention) for mention in mentions], " ".join(decision.notes)


@pytest.mark.parametrize(
    "evidence",
    [
        {"ids": "231", "names": NAMES},
        {"ids": "231", "places": PLACES},
        {"ids": "231", "header": "Start station number"},
        {"ids": "312", "names": NAMES},
        {"ids": "312", "places": PLACES},
        {"ids": "xyz", "names": ["forge", "CAFE AND QUAY", "1 avenue"]},
        {"ids": "xyz", "places": PLACES},
        {"ids": ["Old Mill", "Café & Quay", "1 Avenue"]},
        {"ids": ["7", "5.1", "6"]},
        {"ids": ["0001", "0002", "0003"]},
        {"ids": ["2 - Mill", "3 - Renamed", "1 - 1 Avenue"]},
        {"ids": ["Mill (07)", "Café & Quay (5.10)", "1 Avenue (6.00)"]},
        {"ids": "111", "names": NAMES},
        {"ids": ["NULL", "", "n/a"], "names": NAMES},
    ],
)
def test_any_evidence_finds_the_stations(evidence):
    assert decided(**evidence)[0] == [0, 1, 2]


def test_a_tie_between_numberings_is_said_unless_names_break_it():
    assert "'station_id', 'number' equally well" in decided("231")[1]
    assert decided("231", NAMES)[1] == ""


def test_a_conflict_is_said_and_coordinates_settle_it():
    ids, names = ["07", "5.10", "6.00"], ["Mill", NAMES[1], "Mill"]
    found, notes = decided(ids, names)
    assert found == [0, 1, 0] and "different stations: '6.00', 'Mill' is taken for 1 (Mill)" in notes
    assert decided(ids, names, PLACES)[0] == [0, 1, 2]


def test_a_street_number_is_no_id_and_filler_coordinates_are_no_evidence():
    assert decided(["Mill", "1 Avenue", "2 Street"])[0] == [0, 2, None]
    assert decided(["07", "5.10", "6.00"], places=PLACES[:1] * 3)[0] == [0, 1, 2]


def test_a_table_of_a_larger_system_must_cover_ours():
    rows, notes = pl.DataFrame({"station": ["07", "5.10", "6.00", *"uvwxyz"]}), []
    assert index_stations("status", rows, ["station"], LISTED, notes)["station"].to_list() == [0, 1, 2]
    assert "left out: 'u'" in notes[0]
    with pytest.raises(InputError, match="6 of 7 rows match no station"):
        index_stations("status", rows[2:], ["station"], LISTED, notes)
