"""A trip history between all its stations, and cut down to some of them."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.trips.history import TripSurvey, kept_trips


def trips_between(survey: TripSurvey) -> NDArray[np.float64]:
    """All kept trips, [from, to]."""
    size = survey.stations.frame.height
    trips = np.zeros(size * size)
    for batch in kept_trips(survey, survey.days["date"].to_list()):
        trips += np.bincount(
            batch["origin"].to_numpy().astype(np.int64) * size + batch["destination"].to_numpy(),
            minlength=size * size,
        )
    return trips.reshape(size, size)


def within(survey: TripSurvey, stations: list[int]) -> TripSurvey:
    """The trips that start and end at these stations, which are numbered anew in the order given."""
    number = {station: position for position, station in enumerate(stations)}
    part = replace(
        survey,
        stations=replace(survey.stations, frame=survey.stations.frame[stations]),
        station_of={
            name: number[station] for name, station in survey.station_of.items() if station in number
        },
        exceptions=tuple({name: number.get(k, -1) for name, k in own.items()} for own in survey.exceptions),
    )
    batches = kept_trips(part, survey.days["date"].to_list())
    days = pl.concat(batch.group_by("date").agg(trips=pl.len().cast(pl.Int64)) for batch in batches)
    days = days.group_by("date").sum().sort("date")
    kept = int(days["trips"].sum())
    return replace(
        part,
        days=days,
        counts=survey.counts | {"kept": kept, "outside_cluster": survey.counts["kept"] - kept},
    )
