from datetime import date

import polars as pl
import pytest

from vssbatch.inputs.calendar import check_holidays, select_days


def january(trips):
    return pl.DataFrame({"date": [date(2023, 1, day) for day in trips], "trips": list(trips.values())})


def test_every_trip_is_counted_by_the_fate_of_its_day():
    days = january({12: 1001, 13: 1002, 14: 15, 15: 16, 16: 1003, 17: 1004, 19: 5, 20: 1005, 23: 1006})
    chosen = select_days(days, range(5), date(2023, 1, 13), date(2023, 1, 20), [date(2023, 1, 17)], "US-DC")
    assert chosen.dates == (date(2023, 1, 13), date(2023, 1, 20))
    assert chosen.counts == {
        "kept": 2007,
        "outside_dates": 2007,
        "other_weekday": 31,
        "holiday": 1003,
        "excluded_date": 1004,
        "day_without_service": 5,
    }
    assert "'2023-01-18', '2023-01-19'" in chosen.notes[0]
    assert select_days(days, [5, 6], None, None, [], None).counts["kept"] == 31


def test_a_spill_into_the_only_weekend_day_is_not_service():
    chosen = select_days(january({13: 1000, 14: 3}), [5, 6], None, None, [], None)
    assert (chosen.dates, chosen.counts) == ((), {"kept": 0, "other_weekday": 1000, "day_without_service": 3})


@pytest.mark.parametrize("code", ["XX", "US-XX", "", "utils"])
def test_an_unknown_holiday_code_is_refused(code):
    with pytest.raises(ValueError, match="not a known holiday calendar"):
        check_holidays(code)
