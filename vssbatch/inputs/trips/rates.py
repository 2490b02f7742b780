"""Origin-destination rates for each slot of the local day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.clock import SECOND, clock_of
from vssbatch.inputs.files.quality import Read, tally
from vssbatch.inputs.trips.history import TripSurvey, kept_trips


@dataclass(frozen=True, eq=False)
class SlottedTrips:
    """All that demand needs to know of the trips that start within the slots, so that files are read once.

    `keys` are sorted, one a trip: its flat index in `shape`, which is [origin, destination, slot, date].
    """

    keys: NDArray[np.int64]
    shape: tuple[int, int, int, int]
    outside_hours: int


def count_demand(survey: TripSurvey, dates: Sequence[date], edges_s: Sequence[int]) -> Read:
    """origin, destination, slot and trips_per_day, sorted, for the cells that had trips.

    Slot k runs from `edges_s[k]` to just before `edges_s[k + 1]`, in wall seconds after midnight. Its trips
    are divided by the number of times that the clock really passed through it on these dates.
    """
    stations, slots = survey.stations.frame.height, len(edges_s) - 1
    slot_at = _slot_of_each_second(edges_s)
    # Most cells hold a trip or two, so sorting cell numbers beats a hash table in both time and memory.
    kind = np.int32 if stations * stations * slots < 2**31 else np.int64
    parts: list[NDArray[Any]] = [np.empty(0, kind)]
    trips = 0
    for batch in kept_trips(survey, dates):
        slot = slot_at.take(batch["start_us"].to_numpy() // SECOND)
        pair = batch["origin"].to_numpy().astype(kind) * stations + batch["destination"].to_numpy()
        parts.append((pair * slots + slot)[slot >= 0])
        trips += batch.height
    cells = np.concatenate(parts)
    del parts
    cells.sort()
    frame = _rates(cells, stations, survey.timezone, dates, edges_s)
    return Read(frame, tally(len(cells), outside_hours=trips - len(cells)))


def _rates(
    cells: NDArray[np.integer], stations: int, timezone: str, dates: Sequence[date], edges_s: Sequence[int]
) -> pl.DataFrame:
    slots = len(edges_s) - 1
    days = clock_of(timezone).exposure_s(dates, edges_s) / np.diff(edges_s)
    cell, slot_of = pl.col("value"), pl.col("value") % slots
    return (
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


def slot_trips(survey: TripSurvey, dates: Sequence[date], edges_s: Sequence[int]) -> SlottedTrips:
    stations, slots = survey.stations.frame.height, len(edges_s) - 1
    shape = (stations, stations, slots, len(dates))
    slot_at, days = _slot_of_each_second(edges_s), np.array(dates, "datetime64[D]")
    parts, trips = [np.empty(0, np.int64)], 0
    for batch in kept_trips(survey, dates):
        slot = slot_at.take(batch["start_us"].to_numpy() // SECOND)
        day = np.searchsorted(days, batch["date"].to_numpy())
        pair = batch["origin"].to_numpy().astype(np.int64) * stations + batch["destination"].to_numpy()
        parts.append(((pair * slots + slot) * len(dates) + day)[slot >= 0])
        trips += batch.height
    keys = np.concatenate(parts)
    keys.sort()
    return SlottedTrips(keys, shape, trips - len(keys))


def count_slotted(trips: SlottedTrips, timezone: str, dates: Sequence[date], edges_s: Sequence[int]) -> Read:
    """What `count_demand` gives, without reading the files again."""
    frame = _rates(trips.keys // len(dates), trips.shape[0], timezone, dates, edges_s)
    return Read(frame, tally(len(trips.keys), outside_hours=trips.outside_hours))


def count_by_day(trips: SlottedTrips) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """Trips by [date, origin, slot], and by [date, destination, slot]."""
    stations, _, slots, days = trips.shape
    pair, when = np.divmod(trips.keys, slots * days)
    rentals, returns = (
        np.bincount(end * (slots * days) + when, minlength=stations * slots * days)
        .reshape(stations, slots, days)
        .transpose(2, 0, 1)
        .astype(np.int32, order="C")
        for end in np.divmod(pair, stations)
    )
    return rentals, returns


def weigh_trips(trips: SlottedTrips, weights: NDArray[np.floating]) -> tuple[NDArray[Any], ...]:
    """Origin, destination, slot, and the sum of the trips' weights, which go by their date."""
    cells, day = np.divmod(trips.keys, trips.shape[-1])
    firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    return *np.unravel_index(cells[firsts], trips.shape[:-1]), np.add.reduceat(weights[day], firsts)


def _slot_of_each_second(edges_s: Sequence[int]) -> NDArray[np.int32]:
    slot_at = np.searchsorted(edges_s, np.arange(86_400), side="right").astype(np.int32) - 1
    slot_at[slot_at == len(edges_s) - 1] = -1
    return slot_at
