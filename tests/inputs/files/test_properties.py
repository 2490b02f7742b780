"""Seeded properties of our own parsing."""

import csv
import datetime as dt
import io

import polars as pl
from hypothesis import given, settings
from hypothesis import strategies as st

from vssbatch.errors import InputError
from vssbatch.inputs.files.timestamps import decide_day_first, parse_times
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips import durations
from vssbatch.inputs.trips.history import survey_trips

FORMATS = [
    "%Y-%m-%dT%H:%M:%S",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%y %H:%M:%S",
    "%d %b %Y %H:%M:%S",
    "%B %d, %Y %H:%M:%S",
]
MOMENTS = st.datetimes(dt.datetime(2001, 1, 1), dt.datetime(2068, 1, 1)).map(
    lambda each: each.replace(microsecond=0)
)
NAMES = st.text(st.sampled_from("aÉø東 ,;|'\"=<>\t-0"), min_size=1, max_size=9).map(str.strip).filter(bool)


@given(st.lists(MOMENTS, max_size=5), st.sampled_from(FORMATS))
def test_any_spelling_of_times_reads_back_once_one_date_settles_the_order(moments, form):
    cells = pl.Series([each.strftime(form) for each in [*moments, dt.datetime(2020, 3, 25)]])
    found = parse_times(cells, decide_day_first("file", [cells], []))["time"].cast(pl.Datetime("us"))
    assert found.to_list()[:-1] == moments


@given(st.integers(0, 200_000))
def test_any_spelling_of_a_duration_reads_back(seconds):
    hours, minutes, rest = seconds // 3600, seconds // 60 % 60, seconds % 60
    cells = pl.Series(
        [str(seconds), f"{seconds:,}", f"{hours}:{minutes:02}:{rest:02}", f"{hours}h {minutes}min {rest}sec"]
    )
    assert durations.microseconds(cells, 1).to_list() == [10**6 * seconds] * 4


@settings(max_examples=60)
@given(
    st.lists(NAMES, min_size=1, max_size=4),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_dialect_reads_back(tmp_path_factory, names, separator, encoding, ending):
    stream, file = io.StringIO(newline=""), tmp_path_factory.getbasetemp() / "dialect.csv"
    rows = [(f"0{k}", name, k) for k, name in enumerate(names)]
    csv.writer(stream, delimiter=separator, lineterminator=ending).writerows(
        [("Station ID", "NAME", "docks"), *rows]
    )
    file.write_bytes(stream.getvalue().encode(encoding))
    assert read_stations([str(file)]).frame.select("station_id", "name", "capacity").rows() == rows


@settings(max_examples=60)
@given(
    st.lists(
        st.lists(
            st.sampled_from(
                ["", "1", "2", "9", "x", "2024-03-13 08:00", "2024-03-13 07:00", "31/31/2024 8:00"]
            ),
            min_size=3,
            max_size=5,
        ).filter(any),
        max_size=6,
    )
)
def test_every_row_is_counted_once_or_the_file_is_refused(tmp_path_factory, rows):
    folder = tmp_path_factory.getbasetemp()
    (folder / "listed.csv").write_text("id,capacity\n1,5\n2,5\n")
    good = [f"2024-03-13 09:0{k},2024-03-13 09:30,1,2" for k in range(8)]
    (folder / "ragged.csv").write_text(
        "\n".join(["started_at,ended_at,start_station_id,end_station_id", *good, *map(",".join, rows)])
    )
    try:
        counts = survey_trips(
            [str(folder / "ragged.csv")], "UTC", read_stations([str(folder / "listed.csv")])
        ).counts
    except InputError as error:
        assert "ragged.csv" in str(error)
    else:
        assert sum(counts.values()) == 8 + len(rows) and counts["kept"] >= 8
