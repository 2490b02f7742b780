"""Origin-destination rates for each slot of the local day."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from vssbatch.inputs.clock import SECOND, clock_of
from vssbatch.inputs.history import TripSurvey, kept_trips
from vssbatch.inputs.quality import Read, tally


def count_demand(survey: TripSurvey, dates: Sequence[date], edges_s: Sequence[int]) -> Read:
    """origin, destination, slot and trips_per_day, sorted, for the cells that had trips.

    Slot k runs from `edges_s[k]` to just before `edges_s[k + 1]`, in wall seconds after midnight. Its trips
    are divided by the number of times that the clock really passed through it on these dates.
    """
    stations, slots = survey.stations.frame.height, len(edges_s) - 1
    slot_at = np.searchsorted(edges_s, np.arange(86_400), side="right").astype(np.int32) - 1
    slot_at[slot_at == slots] = -1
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
