from datetime import UTC, date, datetime
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.trips.history import survey_trips
from vssbatch.inputs.trips.ingest import ingest
from vssbatch.inputs.trips.rates import count_demand

ZONE = "America/New_York"
HEADER = "ride_id,started_at,ended_at,start_station_id,end_station_id,start_station_name,start_lng\n"
GOOD = "1,2023-11-05 01:50,2023-11-05 01:10,a,b,Main St,-77.5\n"
BAD = "2,2023-11-05 08:00,never,a,b,,\n3,2023-11-05 08:00\n4,2023-11-05 08:00,2023-11-05 08:10,,b,,\n"


def test_nothing_is_lost(write, stations, tmp_path):
    files = write(HEADER + GOOD * 2 + BAD)
    done = ingest(files, str(tmp_path / "out"), ZONE)
    rows = pq.read_table(done.files[0]).to_pylist()
    assert done.rows == len(rows) == 5
    assert {name: value for name, value in rows[0].items() if value is not None} == {
        "started_at": datetime(2023, 11, 5, 5, 50, tzinfo=UTC),
        "ended_at": datetime(2023, 11, 5, 6, 10, tzinfo=UTC),
        "start_station_id": "a",
        "end_station_id": "b",
        "trip_id": "1",
        "start_station_name": "Main St",
        "start_lon": -77.5,
    }
    assert rows[2]["unreadable_times"] == "2023-11-05 08:00 | never"
    assert rows[3]["malformed_line"] == "3,2023-11-05 08:00"
    before, after = (survey_trips(each, ZONE, stations) for each in (files, done.files))
    assert (before.counts, before.checksum) == (after.counts, after.checksum)
    assert count_demand(after, [date(2023, 11, 5)], [3600, 7200]).frame.rows() == [(0, 1, 0, 0.5)]
    assert pq.read_table(ingest(done.files, str(tmp_path / "again"), ZONE).files[0]).to_pylist() == rows


def test_the_format(write, tmp_path):
    (path,) = ingest(write(HEADER + GOOD, "_Q4 été*.csv"), str(tmp_path / "out"), ZONE).files
    assert Path(path).name == "Q4-ete.parquet"
    schema = pq.read_schema(path)
    assert schema.metadata[b"format_version"] == b"1"
    assert {str(kind) for kind in schema.types} == {"timestamp[us, tz=UTC]", "string", "double"}
    assert pq.read_metadata(path).row_group(0).column(0).compression == "SNAPPY"


def test_an_input_replaces_its_own_output_and_no_other(write, tmp_path):
    out = tmp_path / "out"

    def rows_after(name, trips):
        ingest(write(HEADER + GOOD * trips, name), str(out), ZONE)
        return sorted(pq.read_metadata(path).num_rows for path in out.iterdir())

    assert rows_after("a/trips.csv", 1) == [1]
    assert rows_after("b/trips.csv", 2) == [1, 2]
    assert rows_after("a/trips.csv", 3) == [2, 3]
    assert rows_after("b/trips.csv", 4) == [3, 4]
    assert rows_after("moved-a/trips.csv", 3) == [3, 4]
    assert rows_after("moved-b/trips.csv", 4) == [3, 4]
    assert ingest([str(path) for path in out.iterdir()], str(out), ZONE).files == ()
    with pytest.raises(InputError):
        ingest(write("not trips", "moved-a/trips.csv"), str(out), ZONE)
    assert sorted(pq.read_metadata(path).num_rows for path in out.iterdir()) == [3, 4]


def test_a_newer_format_is_refused(write, stations, tmp_path):
    files = ingest(write(HEADER + GOOD), str(tmp_path / "out"), ZONE).files
    pq.write_table(pq.read_table(files[0]).replace_schema_metadata({"format_version": "2"}), files[0])
    with pytest.raises(InputError, match=r"format_version 2.*Upgrade"):
        survey_trips(files, ZONE, stations)
