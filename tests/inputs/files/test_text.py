import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vssbatch.errors import InputError
from vssbatch.inputs.files import text
from vssbatch.inputs.stations.station_list import read_stations

CLEAN = 'station_id,name,lat,capacity\n007,"Café, Nord",38.5,2\n5379.10,Straße,38.25,0\n'


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
        CLEAN.encode().replace("é".encode(), b"\xe9"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", "\n\n,,,\n"),
        CLEAN.replace("7,", "7 , "),
        CLEAN.rstrip(),
        "Our stations, 2023\n\n" + CLEAN,
        "sep=;\nSTATION ID;Name;Latitude;Docks\n007;Café, Nord;38,5;2\n5379.10;Straße;38,25;0\n",
        "id\tname\tlat\tcapacity\n007\tCafé, Nord\t38.5\t2.0\n5379.10\tStraße\t38.25\t0\n",
    ],
)
def test_every_way_of_saving_a_table_reads_alike(write, content):
    read = read_stations(write(content))
    assert read.frame.select("station_id", "name", "lat", "capacity").rows() == [
        ("007", "Café, Nord", 38.5, 2),
        ("5379.10", "Straße", 38.25, 0),
    ]
    assert read.counts == {"kept": 2}


def test_a_guessed_encoding_is_noted(write):
    assert "cp1252" in read_stations(write(CLEAN.encode("cp1252"))).notes[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2,x\n\n2,3\n", "line 4: '2,3' does not have the header's 3 cells"),
        ('1,2,"x\ny"\n2,3,Main, East\n', "line 4: '2,3,Main, East'"),
        ('1,2,"x,y"\n2,3\n', "line 3: '2,3'"),
        ('1,2,x\n2,3,"open\n3,4,y\n4,5,z\n', "line 3: a quotation mark is never closed"),
    ],
)
def test_a_broken_line_is_named(write, rows, message):
    with pytest.raises(InputError, match=message):
        read_stations(write("id,capacity,name\n" + rows))


@settings(max_examples=40)
@given(
    names=st.lists(st.text('ab ;"é,', max_size=5) | st.just("two\nlines"), min_size=1, max_size=6),
    separator=st.sampled_from(",;\t"),
    block=st.sampled_from([4, 30, 1000]),
)
def test_cells_survive_wherever_blocks_end(write, monkeypatch, names, separator, block):
    monkeypatch.setattr(text, "_BLOCK", block)
    content = io.StringIO()
    rows = [("id", "name", "capacity"), *((k, name, 1) for k, name in enumerate(names))]
    csv.writer(content, delimiter=separator).writerows(rows)
    assert read_stations(write(content.getvalue())).frame["name"].to_list() == [
        n.strip() or None for n in names
    ]
