"""Survey a trip history once, so that its good trips can be scanned again without being held in memory."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import DAY, LATEST, SECOND, Clock, clock_of, day_numbers
from vssbatch.inputs.files.hints import Hinted, hints_of
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import MISSING
from vssbatch.inputs.stations.ids import Match, match_ids, unknown_ids, unmatched_error
from vssbatch.inputs.stations.positions import SNAP_M, SNAPPED, Snap, moved_note, positions
from vssbatch.inputs.stations.spellings import Spellings
from vssbatch.inputs.stations.station_list import rekey
from vssbatch.inputs.trips.batches import COORDINATES, STATIONS, TIMES, trip_batches
from vssbatch.inputs.trips.repeats import later_copies
from vssbatch.inputs.trips.rounding import rounding_s, spread_us

# A row is counted under the first of these that applies.
_REASONS = ["malformed_line", "no_station", "unknown_station", "unreadable_time", "ends_before_start", "kept"]
_MALFORMED, _NO_STATION, _UNKNOWN, _UNREADABLE, _BACKWARDS, _KEPT = np.arange(6, dtype=np.uint8)
_DAYS = LATEST // DAY + 3
_SAMPLE, _ENOUGH = 10_000, 100


@dataclass(frozen=True)
class TripSurvey:
    """What a history holds.

    `days` has the kept `trips` of each local `date`. `station_of` gives the station of each id as the files
    spell it, and `repeats` the positions of the repeated rows among all rows. `checksum` changes with the
    kept trips, so two surveys are equal only if what is computed from them is too.
    """

    files: Hinted
    timezone: str
    stations: Read
    counts: dict[str, int]
    notes: tuple[str, ...]
    days: pl.DataFrame
    station_of: dict[str, int]
    repeats: NDArray[np.int64]
    checksum: str
    snap: Snap | None = None
    """Given if any trip was put at its nearest station."""


@dataclass(frozen=True)
class _Digest:
    """A batch of rows in 19 bytes each: enough to judge them once the stations are matched."""

    origin: NDArray[np.uint32]
    destination: NDArray[np.uint32]
    day: NDArray[np.uint16]
    verdict: NDArray[np.uint8]
    fingerprint: NDArray[np.uint64]
    by_hour: NDArray[np.int64]
    rounding_s: int


def survey_trips(
    files: Sequence[str], timezone: str, stations: Read, snap_m: float | None = None
) -> TripSurvey:
    """Count every row, match the stations and find the repeats, in one pass over the files."""
    notes: list[str] = []
    clock, spellings = clock_of(timezone), Spellings()
    lat, lon = positions(stations.frame)
    snap, digests, seen = Snap(lat, lon, snap_m), [], []
    for batch in trip_batches(files, timezone, ["trip_id", "bike_id", "malformed_line", *COORDINATES], notes):
        seen.append(
            batch.select(STATIONS[0], *COORDINATES[:2]).gather_every(batch.height // _SAMPLE + 1).drop_nulls()
        )
        digests.append(_digest(snap.applied(batch), spellings, clock))
    uses = _uses(digests, spellings.known)
    snapped = {
        spelling: int(spelling[1:])
        for spelling in uses
        if re.fullmatch(SNAPPED + r"\d+", spelling) and int(spelling[1:]) < len(lat)
    }
    match = match_ids(
        {spelling: count for spelling, count in uses.items() if spelling not in snapped}, stations.frame
    )
    match = Match(match.column, match.stations | snapped, (*match.otherwise, *snapped))
    # Words for "empty" are not ids, unless a station really has one.
    uses = {s: n for s, n in uses.items() if s in match.stations or s.strip().lower() not in MISSING}
    _judge_stations(digests, spellings.known, uses, match)

    by_reason = sum((np.bincount(d.verdict, minlength=6) for d in digests), np.zeros(6, np.int64))
    counts = dict(zip(_REASONS, by_reason.tolist(), strict=True))
    _refuse_if_unusable(named(files), counts, uses, match, stations.frame)
    if unknown := unknown_ids(uses, match):
        notes.append(
            f"Trips left out for a station that is not in the station list: {counts['unknown_station']:,}. "
            f"The most used ids are {examples(unknown)}."
        )

    notes += moved_note(pl.concat(seen), match.stations, snap) + _clock_notes(digests, timezone)
    if snapped:
        ends = sum(uses[spelling] for spelling in snapped)
        notes.append(
            f"{ends:,} ends of trips have no station id, and were put at a station within {snap_m or SNAP_M:g} m."
        )

    copies = later_copies([d.fingerprint for d in digests], [d.verdict == _KEPT for d in digests])
    per_day, checksum, repeats, first_row = np.zeros(_DAYS, np.int64), 0, [], 0
    for digest, copied in zip(digests, copies, strict=True):
        kept = digest.verdict == _KEPT
        kept[copied] = False
        per_day += np.bincount(digest.day[kept], minlength=_DAYS)
        checksum += int(digest.fingerprint.sum(where=kept))
        repeats.append(copied + first_row)
        first_row += len(kept)
    days = np.flatnonzero(per_day)
    counts["repeated"] = counts.pop("kept") - per_day.sum()
    if counts["repeated"] > 0.01 * first_row:
        notes.append(
            f"{counts['repeated']:,} trips repeat others and were left out. Either the files overlap, or they "
            "have rounded times and no trip or bike ids, so that riders who travel together look like one."
        )
    return TripSurvey(
        files=Hinted(tuple(files), hints_of(files)),
        timezone=timezone,
        stations=rekey(stations, match, uses),
        counts=tally(per_day.sum(), **counts),
        notes=tuple(notes),
        days=pl.DataFrame({"date": days.astype("datetime64[D]"), "trips": per_day[days]}),
        station_of=dict(sorted(match.stations.items())),
        repeats=np.concatenate(repeats),
        checksum=f"{checksum % 2**64:016x}",
        snap=snap if snapped else None,
    )


def _digest(batch: pl.DataFrame, spellings: Spellings, clock: Clock) -> _Digest:
    start, end = pl.col("started_at"), pl.col("ended_at")
    verdict = (
        pl.when(pl.col("malformed_line").is_not_null())
        .then(int(_MALFORMED))
        .when(start.is_null() | end.is_null())
        .then(int(_UNREADABLE))
        .when(end < start)
        .then(int(_BACKWARDS))
        .otherwise(int(_KEPT))
    )
    found = batch.select(
        start=start.fill_null(DAY),
        verdict=verdict.cast(pl.UInt8),
    )
    fingerprint = batch.select(*TIMES, "trip_id", "bike_id").hash_rows()
    origin, destination = (spellings.codes(batch[side]) for side in STATIONS)
    wall, verdicts = clock.wall(found["start"].to_numpy()), np.array(found["verdict"])
    timed = wall[batch["started_at"].is_not_null().to_numpy()]
    by_hour = np.bincount(timed[:: len(timed) // _SAMPLE + 1] % DAY // (3600 * SECOND), minlength=24) * (
        len(timed) // _SAMPLE + 1
    )
    return _Digest(
        origin,
        destination,
        (wall // DAY).astype(np.uint16),
        verdicts,
        np.array(fingerprint),
        by_hour,
        rounding_s(timed),
    )


def _clock_notes(digests: Sequence[_Digest], timezone: str) -> list[str]:
    by_hour, notes = np.sum([digest.by_hour for digest in digests], axis=0), []
    if by_hour.sum() >= _ENOUGH and (by_hour.argmax() < 5 or by_hour[1:5].sum() > by_hour.sum() / 5):
        notes.append(
            f"{by_hour[1:5].sum() / by_hour.sum():.0%} of the trips start from 01:00 to 05:00, and the busiest "
            f"hour begins at {by_hour.argmax():02d}:00. Check the time zone, {timezone}. Times in UTC need a Z, "
            "or UTC in their header."
        )
    if step_s := max(digest.rounding_s for digest in digests):
        notes.append(
            f"Start times are rounded to {step_s // 60} minutes. They are taken to be rounded down, and spread evenly."
        )
    return notes


def _uses(digests: Sequence[_Digest], spellings: Sequence[str]) -> dict[str, int]:
    uses = np.zeros(len(spellings), np.int64)
    for digest in digests:
        for codes in (digest.origin, digest.destination):
            uses += np.bincount(codes, minlength=len(spellings))
    return dict(zip(spellings[1:], uses[1:].tolist(), strict=True))


def _judge_stations(
    digests: Sequence[_Digest], spellings: Sequence[str], uses: dict[str, int], match: Match
) -> None:
    """Add each row's stations to its verdict and to its fingerprint."""
    verdicts = np.array(
        [_KEPT if s in match.stations else _UNKNOWN if s in uses else _NO_STATION for s in spellings]
    )
    station = np.array([match.stations.get(s, 0) for s in spellings])
    leaving, arriving = (np.random.PCG64(seed).random_raw(station.max() + 1)[station] for seed in (1, 2))
    for digest in digests:
        for codes, marks in [(digest.origin, leaving), (digest.destination, arriving)]:
            np.minimum(digest.verdict, verdicts.take(codes), out=digest.verdict)
            np.add(digest.fingerprint, marks.take(codes), out=digest.fingerprint)


def _refuse_if_unusable(
    name: str, counts: dict[str, int], uses: dict[str, int], match: Match, stations: pl.DataFrame
) -> None:
    rows = sum(counts.values())
    unmatched = counts["no_station"] + counts["unknown_station"]
    if 2 * unmatched > rows:
        share = f"{unmatched:,} of {rows:,} trips"
        if counts["unknown_station"] >= counts["no_station"]:
            raise unmatched_error(name, share, uses, match, stations)
        raise InputError(
            f"{name}: {share} match no station, and {counts['no_station']:,} of them have an empty id. "
            "If these are dockless trips, remove them or set `snap_m` in [city] to put them at stations "
            "within so many metres."
        )
    if not rows:
        raise InputError(f"{name} has a header but no trips. Check that it was saved whole.")
    if not counts["kept"] or 2 * (rows - counts["kept"] - unmatched) > rows:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in counts.items() if count)
        raise InputError(
            f"{name}: too few of its {rows:,} rows are usable trips ({reasons}). Each needs as many cells "
            "as the header, two station ids, and a start time that is not after its end time."
        )


def kept_trips(survey: TripSurvey, dates: Sequence[date]) -> Iterator[pl.DataFrame]:
    """The kept trips that start on these local dates, in batches and in the order of the files.

    Columns: `date`, `start_us` (wall time after midnight), `duration_s`, `is_timed` (that is not rounded),
    `origin` and `destination`.
    """
    clock = clock_of(survey.timezone)
    wanted = np.isin(np.arange(_DAYS), day_numbers(dates))
    spellings, first_row = Spellings(), 0
    for read in trip_batches(survey.files, survey.timezone, COORDINATES if survey.snap else [], []):
        batch = survey.snap.applied(read) if survey.snap else read
        codes = [spellings.codes(batch[side]) for side in STATIONS]
        station = np.array([survey.station_of.get(spelling, -1) for spelling in spellings.known], np.int32)
        origin, destination = (station.take(side) for side in codes)
        start = batch["started_at"].fill_null(DAY).to_numpy()
        duration = (batch["ended_at"] - batch["started_at"]).fill_null(-1).to_numpy()
        wall = clock.wall(start)
        day = wall // DAY
        step_s = rounding_s(
            wall[batch["started_at"].is_not_null().to_numpy()] if batch["started_at"].has_nulls() else wall
        )
        if step_s:
            wall = wall + spread_us(first_row, batch.height, step_s)
        keep = wanted.take(day) & (origin >= 0) & (destination >= 0) & (duration >= 0)
        low, high = np.searchsorted(survey.repeats, [first_row, first_row + batch.height])
        keep[survey.repeats[low:high] - first_row] = False
        first_row += batch.height
        yield pl.DataFrame(
            {
                "date": pl.Series(day.astype(np.int32)).cast(pl.Date),
                "start_us": wall - day * DAY,
                "duration_s": duration / SECOND,
                "is_timed": duration % (step_s * SECOND) > 0 if step_s else np.ones(batch.height, bool),
                "origin": origin,
                "destination": destination,
            }
        ).filter(pl.Series(keep))
    if first_row != sum(survey.counts.values()):
        raise InputError(f"{named(survey.files)} changed while the job was running. Run it again.")
