import gzip
import io
import zipfile

import fsspec
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.stations.station_list import read_stations


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def test_every_table_in_an_archive_is_read_in_order_of_name(write):
    members = {
        "b.zip": zipped({"b.csv.gz": gzip.compress(b"id,capacity\nb,2\n")}),
        "a.csv": "id,capacity\na,1\n",
        "__MACOSX/._a.csv": b"\0\5\26\7",
        "README.txt": "Thank you for riding.",
    }
    read = read_stations(write(zipped(members), "download"))
    assert read.frame["station_id"].to_list() == ["a", "b"]
    assert ["README.txt" in note for note in read.notes] == [True]


def test_a_url_is_read_and_its_password_is_not_shown():
    url = "memory://user:secret@inputs/stations.csv.gz"
    with fsspec.open(url, "wb") as stream:
        stream.write(gzip.compress(b"id,capacity\na,many\n"))
    with pytest.raises(InputError, match="'many' is not a number") as caught:
        read_stations([url])
    fsspec.filesystem("memory").rm(url)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"id,capacity\n" * 99)[:-9], "cannot be unpacked"),
        (zipped({"a.csv": "id,capacity\n"})[:-9], "cannot be unpacked"),
        (zipped({}), "holds no files"),
        (zipped({"a.txt": "hello", "b.txt": "there"}), "holds no table of stations"),
        (zipped({"xl/workbook.xml": "<a/>"}), "cannot be read as a spreadsheet"),
        (b"PAR1 cut short", "cannot be read as Parquet"),
        (bytes(range(256)), "is not text"),
        (b"", "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_gets_a_message(write, content, message):
    with pytest.raises(InputError, match=f"input.csv.*{message}"):
        read_stations(write(content))
