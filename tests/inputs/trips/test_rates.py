import random
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from vssbatch.inputs.trips.rates import count_by_day, count_demand, count_slotted, slot_trips, weigh_trips


def test_slots_hold_their_start_but_not_their_end(survey):
    times = ["06:59:59", "07:00:00", "07:29:59", "07:30:00", "07:45:00"]
    found = survey(
        *(f"2023-01-02 {t},2023-01-02 09:00,b,a" for t in times), "2023-01-04 07:00,2023-01-04 09:00,a,a"
    )
    read = count_demand(found, [date(2023, 1, 2), date(2023, 1, 3)], [25_200, 27_000, 27_900])
    assert read.frame.rows() == [(1, 0, 0, 1.0), (1, 0, 1, 0.5)]
    assert read.counts == {"kept": 3, "outside_hours": 2}
    assert count_demand(found, [], [0, 3600]).frame.is_empty()
    assert count_demand(found, [date(2023, 1, 2)], [0, 3600]).counts == {"kept": 0, "outside_hours": 5}


def test_one_reading_gives_the_rates_the_daily_counts_and_the_weighted_cells(survey):
    rides = ["02 07:10,b,a", "02 07:40,b,a", "02 08:30,a,b", "03 07:20,b,a", "03 07:50,a,a"]
    found = survey(*(f"2023-01-{ride[:8]},2023-01-{ride[:2]} 09:00{ride[8:]}" for ride in rides))
    when = ([date(2023, 1, 2), date(2023, 1, 3)], [25_200, 27_000, 28_800])
    trips = slot_trips(found, *when)
    read = count_slotted(trips, found.timezone, *when)
    assert read.frame.rows() == [(0, 0, 1, 0.5), (1, 0, 0, 1.0), (1, 0, 1, 0.5)]
    assert read.counts == count_demand(found, *when).counts == {"kept": 4, "outside_hours": 1}
    rentals, returns = count_by_day(trips)
    assert rentals[:, :2].tolist() == [[[0, 0], [1, 1]], [[0, 1], [1, 0]]]
    assert returns[:, :2].tolist() == [[[1, 1], [0, 0]], [[1, 1], [0, 0]]]
    weighed = np.transpose(weigh_trips(trips, np.array([1.0, 10.0])))
    assert weighed.tolist() == [[0, 0, 1, 10], [1, 0, 0, 11], [1, 0, 1, 1]]


@pytest.mark.parametrize("days", [[(3, 12)], [(11, 5)], [(3, 11), (3, 12), (11, 5), (11, 6)]])
def test_a_steady_stream_has_a_steady_rate_across_clock_changes(survey, days):
    dates = [date(2023, *day) for day in days]
    starts = [
        datetime(2023, *day, tzinfo=UTC) + timedelta(minutes=10 * k) for day in days for k in range(200)
    ]
    read = count_demand(survey(*(f"{t},{t},a,b" for t in starts)), dates, range(0, 86_401, 1800))
    assert set(read.frame["trips_per_day"]) == {3.0}
    assert read.frame.height == (46 if days == [(3, 12)] else 48)


def test_random_trips_agree_with_plain_python(survey):
    draw = random.Random(1)
    starts = [
        datetime(2023, 6, 1, tzinfo=UTC) + timedelta(seconds=s) for s in draw.sample(range(400_000), 2000)
    ]
    trips = [(start, draw.randrange(3), draw.randrange(3)) for start in starts]
    dates, expected = [date(2023, 6, 1), date(2023, 6, 3)], Counter()
    for start, origin, destination in trips:
        local = start.astimezone(ZoneInfo("America/New_York"))
        if local.date() in dates:
            expected[origin, destination, local.hour] += 0.5
    found = survey(
        *(
            f"{t},{t + timedelta(minutes=5)},{'abc'[origin]},{'abc'[destination]}"
            for t, origin, destination in trips
        )
    )
    rows = count_demand(found, dates, range(0, 86_401, 3600)).frame.rows()
    assert rows == sorted((*cell, rate) for cell, rate in expected.items())
