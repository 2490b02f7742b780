"""Recorded days as the simulator takes them."""

import datetime as dt

import numpy as np

from vssbatch.inputs.trips.recorded import recorded_trips
from vssbatch.models.demand import Days
from vssbatch.steps.kit.products import History


def recorded_days(history: History, dates: tuple[dt.date, ...], start_s: int, end_s: int) -> Days:
    """The trips that started within the horizon on each of the dates, which are in order."""
    trips = recorded_trips(history.survey, dates, start_s, end_s)
    ends = np.searchsorted(trips["date"].to_numpy(), np.array(dates, "datetime64[D]"), side="right")
    start, origin, destination = (trips[name].to_numpy() for name in ("start_s", "origin", "destination"))
    return Days(
        np.append(0, ends), start, origin, destination, trips["kind"].to_numpy() if "kind" in trips else None
    )
