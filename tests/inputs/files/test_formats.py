import json

import pytest

from tests.inputs.files.test_archives import zipped
from vssbatch.errors import InputError
from vssbatch.inputs.files.code_pages import check_encoding
from vssbatch.inputs.files.hints import Hinted, Hints
from vssbatch.inputs.files.strict_tables import MISSING
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.stations.status import read_status
from vssbatch.inputs.trips.history import survey_trips

FLAT = [{"id": 1, "lat": 45.5, "lon": 7, "capacity": 3}, {"id": 2, "lat": 45.6, "lon": 7, "capacity": 4}]
NESTED = [{"id": s["id"], "at": {"lat": s["lat"], "lng": 7}, "extra": {"n": s["capacity"]}} for s in FLAT]
FEATURES = [
    {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [7, s["lat"]]},
        "properties": {"id": s["id"], "capacity": s["capacity"]},
    }
    for s in FLAT
]


def hinted(files, **hints):
    return Hinted(tuple(files), Hints(**hints))


def workbook(*sheets):
    """From (name, state, lines of cells between commas)."""
    main, office = (
        f"http://schemas.openxmlformats.org/{k}"
        for k in ("spreadsheetml/2006/main", "officeDocument/2006/relationships")
    )
    parts, listed, links = {}, "", ""
    for k, (name, state, lines) in enumerate(sheets, 1):
        cells = [[f'<c t="inlineStr"><is><t>{c}</t></is></c>' for c in line.split(",")] for line in lines]
        rows = "".join(f"<row>{''.join(row)}</row>" for row in cells)
        parts[f"xl/worksheets/{k}.xml"] = (
            f'<worksheet xmlns="{main}"><sheetData>{rows}</sheetData></worksheet>'
        )
        listed += f'<sheet name="{name}" sheetId="{k}" state="{state}" r:id="r{k}"/>'
        links += f'<Relationship Id="r{k}" Type="{office}/worksheet" Target="worksheets/{k}.xml"/>'
    parts["_rels/.rels"] = (
        f'<Relationships><Relationship Id="w" Type="{office}/officeDocument" Target="xl/workbook.xml"/></Relationships>'
    )
    parts["xl/workbook.xml"] = f'<workbook xmlns:r="{office}"><sheets>{listed}</sheets></workbook>'
    return zipped(parts | {"xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>"})


@pytest.mark.parametrize(
    ("content", "capacity"),
    [
        (json.dumps(FLAT), None),
        (json.dumps(FLAT, indent=1), None),
        ("\r\n\r\n".join(map(json.dumps, FLAT)), None),
        (json.dumps({"links": [{"rel": "self"}], "result": {"records": FLAT}}), None),
        (json.dumps({"code": 1, "value": {f"s{s['id']}": s for s in FLAT}}), None),
        (json.dumps({"data": {"stations": FLAT}}), None),
        (json.dumps({"type": "FeatureCollection", "features": FEATURES}), None),
        (json.dumps(NESTED), "extra.n"),
        (json.dumps(NESTED), "n"),
        (zipped({"list.json": json.dumps(FLAT), "meta.json": '{"a": 1}', "b.json": '[{"id": 1}]'}), None),
        ("[id],[lat],[lon],[capacity]\n1,45.5,7,3\n2,45.6,7,4", None),
    ],
    ids=range(11),
)
def test_json_of_any_shape_is_a_table(write, content, capacity):
    read = read_stations(hinted(write(content), columns={"capacity": [capacity]} if capacity else {}))
    rows = read.frame.select("station_id", "lat", "lon", "capacity").rows()
    assert rows == [("1", 45.5, 7, 3), ("2", 45.6, 7, 4)]


def test_a_broken_json_line_is_counted_in_trips_and_named_elsewhere(write, stations):
    trips = [
        {"start_time": {"$date": f"2024-05-0{day}T08:00:00Z"}, "duration_s": 600, "from": "a", "to": "b"}
        for day in (1, 2, 3)
    ]
    survey = survey_trips(write("\n".join([*map(json.dumps, trips), '{"start_ti'])), "UTC", stations)
    assert survey.counts == {"kept": 3, "malformed_line": 1}
    with pytest.raises(InputError, match=r"line 4: .* is not one JSON object"):
        read_stations(write("\n".join([*map(json.dumps, FLAT), "", "{"])))


@pytest.mark.parametrize(
    ("fields", "column"),
    [
        ({"numBikesAvailable": 2}, None),
        ({"numBikesAvailable": 9, "num_bikes_available": 2}, None),
        ({"ready": 2}, "ready"),
        ({"num_bikes_available": 9, "types": {"classic": 2}}, "types.classic"),
    ],
)
def test_columns_reach_into_gbfs(write, stations, fields, column):
    feed = write(json.dumps({"data": {"stations": [{"station_id": s} | fields for s in "abc"]}}))
    read = read_status(hinted(feed, columns={"bikes": [column]} if column else {}), stations.frame)
    assert read.frame["bikes"].to_list() == [2, 2, 2]


def test_only_visible_sheets_that_fit_are_read(write):
    old, repairs = ("Old", "hidden", ["id,capacity", "a,1"]), ("Repairs", "visible", ["id,fault", "z,lock"])
    book = workbook(("Now", "visible", ["id,capacity", "a,5"]), old, repairs)
    read = read_stations(write(book), needs_capacity=False)
    assert read.frame.select("station_id", "capacity").rows() == [("a", 5)]
    assert "Repairs) was skipped" in read.notes[0] and "Old) was skipped: it is hidden" in read.notes[1]
    with pytest.raises(InputError, match=r"it is hidden.*Repairs\): no column for capacity"):
        read_stations(write(workbook(old, repairs, ("Notes", "visible", ["hello"]))))


@pytest.mark.parametrize(
    ("names", "encoding", "timezone"),
    [
        ("Łąka Górna|Żuraw|Plac Zwycięstwa", "cp1250", None),
        ("Śląska|Łąka", "iso8859_2", "Europe/Warsaw"),
        ("Vinohradská|Řečná", "cp1250", "Europe/Prague"),
        ("Petőfi tér", "cp1250", "Europe/Budapest"),
        ("Beşiktaş|Çağlayan", "cp1254", "Europe/Istanbul"),
        ("Žvėrynas|Šnipiškės", "cp1257", "Europe/Vilnius"),
        ("Парк|Вокзал", "cp1251", "Europe/Moscow"),
        ("Парк|Вокзал", "koi8_r", "Europe/Moscow"),
        ("Πλατεία", "cp1253", "Europe/Athens"),
        ("市政府|公園", "cp950", "Asia/Taipei"),
        ("東京駅|さくら公園", "cp932", "Asia/Tokyo"),
        ("시청|공원", "cp949", "Asia/Seoul"),
        ("Nørreport|Østerbro", "cp1252", None),
        ("Gràcia|Marquès|Cañón", "cp1252", "America/New_York"),
        ("Ménilmontant|Père Lachaise", "cp850", "Europe/Paris"),
        ("Crème|Façade|Cañón", "cp1252", "Europe/Warsaw"),
    ],
)
def test_a_code_page_is_guessed_from_letters_and_country(write, names, encoding, timezone):
    content = "id,capacity,name\n" + "".join(f"{k},1,{name}\n" for k, name in enumerate(names.split("|")))
    read = read_stations(hinted(write(content.encode(encoding)), timezone=timezone))
    assert "|".join(read.frame["name"]) == names
    assert "`encoding`" in read.notes[0]


def test_a_stray_byte_does_not_spoil_utf_8(write):
    content = write("id,capacity,name\n1,1,Łąka\n2,1,Caf".encode() + b"\xe9\n")
    assert read_stations(hinted(content, timezone="Europe/Warsaw")).frame["name"].to_list() == [
        "Łąka",
        "Café",
    ]


def test_a_given_encoding_holds_for_all_but_unicode(write):
    for saved in ("cp1250", "utf-8", "utf-16"):
        read = read_stations(hinted(write("id,capacity,name\n1,1,Győr".encode(saved)), encoding="cp1250"))
        assert (read.frame["name"][0], read.notes) == ("Győr", ())
    with pytest.raises(InputError, match="is not in ascii, near"):
        read_stations(hinted(write(b"id,capacity,name\n1,1,Gy\xf5r"), encoding="ascii"))


@pytest.mark.parametrize("name", ["cp125", "", "hex", "rot13", "idna", "unicode_escape", "utf-16", "a\0"])
def test_what_is_no_code_page_is_refused(name):
    with pytest.raises(ValueError, match="not a code page"):
        check_encoding(name)


def test_every_spelling_of_no_value_is_an_empty_cell(write):
    rows = "".join(f"{k},{w},{w},{w},1\n" for k, w in enumerate(map(str.upper, MISSING)))
    frame = read_stations(write("id,name,short_name,geo_point,capacity\n" + rows)).frame
    assert frame.select("name", "lat", "^.*short_name$").unique().rows() == [(None, None, None)]
    with pytest.raises(InputError, match="'NULL' is not an id"):
        read_stations(write("id,capacity\n1,1\nNULL,1"))
    assert read_stations(write("id,capacity\nNB,1\nNA,1")).frame["station_id"].to_list() == ["NB", "NA"]
