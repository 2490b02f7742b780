"""Origin-destination rates for each slot of the local day."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.clock import SECOND, clock_of
from vssbatch.inputs.files.quality import Read, tally
from vssbatch.inputs.trips.history import TripSurvey, kept_trips


def count_demand(survey: TripSurvey, dates: Sequence[date], edges_s: Sequence[int]) -> Read:
    """origin, destination, slot and trips_per_day, sorted, for the cells that had trips.

    Slot k runs from `edges_s[k]` to just before `edges_s[k + 1]`, in wall seconds after midnight. Its trips
    are divided by the number of times that the clock really passed through it on these dates.
    """
    stations, slots = survey.stations.frame.height, len(edges_s) - 1
    slot_at = _slot_of_each_second(edges_s)
    # Most cells hold a trip or two, so sorting cell numbers beats a hash table in both time and memory.
    kind = np.int32 if stations * stations * slots < 2**31 else np.int64
    parts, trips = [np.empty(0, kind)], 0
    for batch in kept_trips(survey, dates):
        slot = slot_at.take(batch["start_us"].to_numpy() // SECOND)
        pair = batch["origin"].to_numpy().astype(kind) * stations + batch["destination"].to_numpy()
        parts.append((pair * slots + slot)[slot >= 0])
        trips += batch.height
    cells = np.concatenate(parts)
    del parts
    cells.sort()

    days = clock_of(survey.timezone).exposure_s(dates, edges_s) / np.diff(edges_s)
    cell, slot_of = pl.col("value"), pl.col("value") % slots
    frame = (
        pl.Series(cells)
        .rle()
        .struct.unnest()
        .select(
            origin=(cell // (stations * slots)).cast(pl.Int32),
            destination=(cell // slots % stations).cast(pl.Int32),
            slot=slot_of.cast(pl.Int32),
            trips_per_day=pl.col("len") / pl.lit(pl.Series(days)).gather(slot_of),
        )
    )
    return Read(frame, tally(len(cells), outside_hours=trips - len(cells)))


def count_by_day(
    survey: TripSurvey, dates: Sequence[date], edges_s: Sequence[int]
) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Trips that start within the slots: by [date, origin, slot], and by [date, destination, slot]."""
    rentals = np.zeros((len(dates), survey.stations.frame.height, len(edges_s) - 1), np.int32)
    returns, one = np.zeros_like(rentals), np.int32(1)
    for day, origin, destination, slot in _trips(survey, dates, edges_s):
        np.add.at(rentals.ravel(), np.ravel_multi_index((day, origin, slot), rentals.shape), one)
        np.add.at(returns.ravel(), np.ravel_multi_index((day, destination, slot), returns.shape), one)
    return rentals, returns


def weigh_trips(
    survey: TripSurvey, dates: Sequence[date], edges_s: Sequence[int], weights: NDArray[np.floating]
) -> tuple[NDArray[Any], ...]:
    """Origin, destination, slot, and the sum of the trips' weights, which go by their date."""
    shape = (survey.stations.frame.height,) * 2 + (len(edges_s) - 1,)
    keys = np.concatenate(
        [
            np.ravel_multi_index(cell, shape) * len(dates) + day
            for day, *cell in _trips(survey, dates, edges_s)
        ]
    )
    keys.sort()
    weight = weights[keys % len(dates)]
    keys //= len(dates)
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    return *np.unravel_index(keys[firsts], shape), np.add.reduceat(weight, firsts)


def _trips(survey: TripSurvey, dates: Sequence[date], edges_s: Sequence[int]) -> Iterator[list[NDArray[Any]]]:
    """Batches of the position of each trip's date, its origin, its destination and its slot."""
    slot_at, days = _slot_of_each_second(edges_s), np.array(dates, "datetime64[D]")
    for batch in kept_trips(survey, dates):
        slot = slot_at.take(batch["start_us"].to_numpy() // SECOND)
        day = np.searchsorted(days, batch["date"].to_numpy())
        yield [
            each[slot >= 0]
            for each in (day, batch["origin"].to_numpy(), batch["destination"].to_numpy(), slot)
        ]


def _slot_of_each_second(edges_s: Sequence[int]) -> NDArray[np.int32]:
    slot_at = np.searchsorted(edges_s, np.arange(86_400), side="right").astype(np.int32) - 1
    slot_at[slot_at == len(edges_s) - 1] = -1
    return slot_at
