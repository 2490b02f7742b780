"""What a survey tells the user about a trip history."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.strict_tables import MISSING
from vssbatch.inputs.stations.positions import SNAP_M, Snap, moved_note
from vssbatch.inputs.trips.digests import KEPT, Digest
from vssbatch.inputs.trips.ends import Ends
from vssbatch.inputs.trips.hours import clock_doubt
from vssbatch.inputs.vehicles.words import OTHER, given_kind, kind_of, word_notes


def station_notes(
    digests: Sequence[Digest], ends: Ends, counts: Counter[str], stations: pl.DataFrame, snap: Snap
) -> list[str]:
    notes = list(ends.notes)
    if ends.unknown:
        notes.append(
            f"Trips left out for a station that is not in the station list: {counts['unknown_station']:,}. "
            f"The most used ids are {examples(ends.unknown)}."
        )
    label = [f"{id_} ({name})" if name else id_ for id_, name in stations.select("station_id", "name").rows()]
    seen = pl.concat(
        d.places.with_columns(station=ends.stations[d.table][d.places["code"].to_numpy()]) for d in digests
    ).filter("starts", pl.col("station") >= 0)
    seen = seen.select(
        start_station_id=pl.Series(label, dtype=pl.String).gather(seen["station"]),
        start_lat="lat",
        start_lon="lon",
    )
    notes += moved_note(seen, {each: station for station, each in enumerate(label)}, snap)
    if ends.snapped:
        notes.append(
            f"{ends.snapped:,} ends of trips have no station id, and were put at a station within "
            f"{snap.radius_m or SNAP_M:g} m."
        )
    return notes


def clock_notes(names: Sequence[str], digests: Sequence[Digest], timezone: str) -> list[str]:
    """The whole history is judged, and failing a doubt there each file, since one alone may be in UTC."""
    by_hour, when = np.zeros((len(names), 24), np.int64), [datetime(2000, 1, 1)] * len(names)
    for each in digests:
        step = len(each.start_s) // 10_000 + 1
        if len(starts := each.start_s[::step][each.verdict[::step] == KEPT]):
            by_hour[each.table] += step * np.bincount(starts // 3600 % 24, minlength=24)
            when[each.table] = datetime(1970, 1, 1) + timedelta(seconds=int(starts[len(starts) // 2]))
    doubts = [clock_doubt(by_hour.sum(axis=0), timezone, when[by_hour.sum(axis=1).argmax()])] + [
        f"{name}: {doubt}"
        for name, hours, moment in zip(names, by_hour, when, strict=True)
        if (doubt := clock_doubt(hours, timezone, moment))
    ]
    notes = [doubt for doubt in doubts if doubt][:1]
    if step_s := max(each.rounding_s for each in digests):
        notes.append(
            f"Start times are rounded to {step_s // 60} minutes. They are taken to be rounded down, and spread evenly."
        )
    return notes


def vehicle_notes(
    digests: Sequence[Digest], given: Mapping[str, str], others: int, unknown: int
) -> list[str]:
    words = {word for each in digests for word in each.vehicles or () if word.strip().lower() not in MISSING}
    kinds = {word: kind_of(word, given) for word in sorted(words)}
    guessed = {word: kind for word, kind in kinds.items() if given_kind(word, given) is None}
    notes = [f"In the trips, {note}" for note in word_notes(guessed, "bike types")]
    if others:
        names = examples(word for word, kind in kinds.items() if kind == OTHER)
        notes.append(f"{others:,} trips on {names} were left out, since only bikes are planned for.")
    if unknown:
        notes.append(
            f"{unknown:,} trips do not say whether the bike was electric. They count as demand all the same."
        )
    return notes


def left_out_notes(counts: Counter[str], rows: int, riders: list[str], hints: Hints) -> list[str]:
    notes = []
    if counts["repeated"] > 0.01 * rows:
        notes.append(
            f"{counts['repeated']:,} trips repeat others and were left out. Either the files overlap, or they "
            "have rounded times and no trip or bike ids, so that riders who travel together look like one."
        )
    if counts["dock_test"] > 0.05 * counts["kept"]:
        notes.append(
            f"{counts['dock_test']:,} trips end where they began within {hints.min_trip_s:g} s, and were left "
            "out as tests of the bike. `min_trip_s = 0` in [city] keeps them."
        )
    if counts["excluded_rider"] and (
        hints.leave_out_riders is None or 2 * counts["excluded_rider"] > counts["kept"]
    ):
        notes.append(
            f"{counts['excluded_rider']:,} trips of the rider types {examples(riders)} were left out as no "
            "demand. `leave_out_riders = []` in [city] keeps them."
        )
    found = {rider.strip().casefold() for rider in riders}
    if absent := [word for word in hints.leave_out_riders or () if word.strip().casefold() not in found]:
        notes.append(
            f"No trip has the rider type {examples(absent)} of `leave_out_riders`. Check the spelling, or name "
            "the column as `rider_type` under [city.columns]."
        )
    return notes
