from datetime import date

from vssbatch.inputs.trips.recorded import recorded_trips, ride_sample

DAY = date(2023, 1, 2)


def test_recorded_trips_are_sorted_and_within_the_hours(survey):
    starts = ["02 08:00:00.5,b", "02 08:00:00.5,a", "02 07:00:00,c", "02 09:00:00,a", "03 08:00:00,a"]
    found = survey(
        *(f"2023-01-{start},2023-01-04 00:00,b" for start in starts), header="start,from_id,end,to_id"
    )
    assert recorded_trips(found, [DAY], 25_200, 32_400).rows() == [
        (DAY, 25_200, 2, 1),
        (DAY, 28_800.5, 0, 1),
        (DAY, 28_800.5, 1, 1),
    ]
    assert recorded_trips(found, [], 0, 86_400).is_empty()


def test_the_sample_is_spread_over_the_kept_trips(survey):
    found = survey(
        *(f"2023-01-0{day} 08:00:01,2023-01-0{day} 08:{k:02}:01,a,b" for k in range(12) for day in (2, 3, 2))
    )
    assert ride_sample(found, [DAY], 4).rows() == [(0, 1, 0), (0, 1, 180), (0, 1, 360), (0, 1, 540)]
    assert ride_sample(found, [DAY]).height == 12
    assert ride_sample(found, []).is_empty()
