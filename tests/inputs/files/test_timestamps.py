from datetime import UTC, datetime

import polars as pl
import pytest

from vssbatch.errors import InputError
from vssbatch.inputs.files.timestamps import decide_day_first, parse_times

EVENING = int(datetime(2023, 2, 1, 17, 5, tzinfo=UTC).timestamp()) * 10**6


@pytest.mark.parametrize(
    ("text", "day_first", "after_us", "zoned"),
    [
        ("2023-02-01 17:05:00.4590", False, 459_000, False),
        ("2023-02-01T17:05", True, 0, False),
        ("2023/2/1 17:05:07", True, 7_000_000, False),
        ("2/1/23 5:05 PM", False, 0, False),
        ("2/1/2023 12:05:00 AM", False, -17 * 3600 * 10**6, False),
        ("01-02-23 17:05:00", True, 0, False),
        ("01.02.2023 17:05", True, 0, False),
        ("1-Feb-23 17:05", False, 0, False),
        ("Wed, February 1, 2023 17:05", True, 0, False),
        ("2023-02-01T17:05:00.123456789Z", False, 123_456, True),
        ("2023-02-01 13:35:00-03:30", False, 0, True),
        ("2023-02-01 18:05:00+01", False, 0, True),
        ("1675271100", False, 0, True),
        ("1675271100250", False, 250_000, True),
    ],
)
def test_spellings(text, day_first, after_us, zoned):
    assert parse_times(pl.Series([text]), day_first).rows() == [(EVENING + after_us, zoned)]


def test_what_is_not_a_time_is_null():
    texts = [
        "2023-02-30 10:00",
        "2023-02-01 25:00",
        "2023-02-01",
        "1970-01-01 00:00:00",
        "44930.8",
        "soon",
        None,
    ]
    assert parse_times(pl.Series(texts), False)["time"].null_count() == len(texts)


@pytest.mark.parametrize(
    ("dates", "day_first", "guessed"),
    [
        (["10/01/2016", "15/01/2016"], True, False),
        (["10/01/2016", "1/15/2016"], False, False),
        (["10/1/15", "10/2/15"], False, True),
        (["1/10/15", "2/10/15"], True, True),
        (["10.01.2016"], True, True),
    ],
)
def test_the_whole_file_decides_the_order(dates, day_first, guessed):
    notes = []
    assert decide_day_first("f", [pl.Series([f"{day} 8:00"]) for day in dates], notes) == day_first
    assert bool(notes) == guessed


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["10/01/2016"], "could be 2016-01-10 or 2016-10-01"),
        (["13/01/2016", "01/13/2016"], "starts with the day"),
    ],
)
def test_an_open_order_is_refused(dates, message):
    with pytest.raises(InputError, match=message):
        decide_day_first("f", [pl.Series(dates)], [])
