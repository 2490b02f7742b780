import os
import subprocess
import sys

import pytest

from tests.s3 import s3_server
from vssbatch import storage
from vssbatch.errors import InputError


@pytest.fixture(params=["disk", "object store"])
def folder(request, tmp_path):
    return str(tmp_path / "new") if request.param == "disk" else f"memory://{tmp_path}"


def put(folder, name, content):
    with storage.writing(storage.join(folder, name)) as stream:
        stream.write(content)


def test_files_are_written_listed_matched_and_removed(folder):
    assert storage.listing(folder) == []
    for name in ("b.csv", "a.csv", "below/c.csv"):
        put(folder, name, b"abc")
    a, b = storage.listing(folder)
    assert (a.name, b.name, a.size) == ("a.csv", "b.csv", 3)
    assert [storage.load(each) for each in storage.expand([f"{folder}/*.csv"] * 2)] == [b"abc"] * 2
    assert storage.fingerprint(a.location).startswith("ba7816bf8f01cfea")  # FIPS 180's first example
    storage.remove(a.location)
    storage.remove(a.location)
    assert storage.load(a.location) is None


def test_a_failed_write_leaves_the_old_file_and_no_draft(folder):
    put(folder, "a", b"old")
    with pytest.raises(KeyboardInterrupt), storage.writing(f"{folder}/a") as stream:
        stream.write(b"ne")
        stream.flush()
        assert storage.load(f"{folder}/a") == b"old"
        raise KeyboardInterrupt
    assert [storage.load(entry.location) for entry in storage.listing(folder)] == [b"old"]


def test_a_pattern_must_name_files(folder):
    put(folder, "a.csv", b"")
    with pytest.raises(InputError, match="is a folder"):
        storage.expand([folder])
    with pytest.raises(InputError, match="no such file"):
        storage.expand([f"{folder}/*.zip"])


@pytest.mark.parametrize(
    ("url", "cause"),
    [("s3://KEY:hunter2@bucket/a", "do not belong"), ("nothing://a:hunter2@b/c", "cannot be opened")],
)
def test_unusable_urls_are_refused_without_their_credentials(url, cause):
    with pytest.raises(InputError, match=cause) as error:
        storage.locate(url)
    assert "hunter2" not in str(error.value)


def test_the_marker_of_an_s3_folder_is_not_a_file():
    script = (
        "from vssbatch import storage\n"
        "files = storage.locate('s3://plans')[0]\n"
        "for key in ('in/', 'in/a.csv'): files.call_s3('put_object', Bucket='plans', Key=key, Body=b'')\n"
        "print([entry.name for entry in storage.listing('s3://plans/in')])"
    )
    with s3_server("plans") as environment:
        listed = subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | environment, text=True
        )
    assert listed.strip() == "['a.csv']"
