"""Survey a trip history once, so that its good trips can be scanned again without being held in memory."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.errors import InputError
from vssbatch.inputs.clock import DAY, LATEST, SECOND, Clock, clock_of, day_numbers
from vssbatch.inputs.ids import Match, match_ids, unknown_ids, unmatched_error
from vssbatch.inputs.quality import Read, examples, named, tally
from vssbatch.inputs.repeats import later_copies
from vssbatch.inputs.sheets import MISSING
from vssbatch.inputs.spellings import Spellings
from vssbatch.inputs.stations import rekey
from vssbatch.inputs.trips import STATIONS, TIMES, trip_batches

# A row is counted under the first of these that applies.
_REASONS = ["malformed_line", "no_station", "unknown_station", "unreadable_time", "ends_before_start", "kept"]
_MALFORMED, _NO_STATION, _UNKNOWN, _UNREADABLE, _BACKWARDS, _KEPT = np.arange(6, dtype=np.uint8)
_DAYS = LATEST // DAY + 3


@dataclass(frozen=True)
class TripSurvey:
    """What a history holds.

    `days` has the kept `trips` of each local `date`. `station_of` gives the station of each id as the files
    spell it, and `repeats` the positions of the repeated rows among all rows. `checksum` changes with the
    kept trips, so two surveys are equal only if what is computed from them is too.
    """

    files: tuple[str, ...]
    timezone: str
    stations: Read
    counts: dict[str, int]
    notes: tuple[str, ...]
    days: pl.DataFrame
    station_of: dict[str, int]
    repeats: NDArray[np.int64]
    checksum: str


@dataclass(frozen=True)
class _Digest:
    """A batch of rows in 19 bytes each: enough to judge them once the stations are matched."""

    origin: NDArray[np.uint32]
    destination: NDArray[np.uint32]
    day: NDArray[np.uint16]
    verdict: NDArray[np.uint8]
    fingerprint: NDArray[np.uint64]


def survey_trips(files: Sequence[str], timezone: str, stations: Read) -> TripSurvey:
    """Count every row, match the stations and find the repeats, in one pass over the files."""
    notes: list[str] = []
    clock, spellings = clock_of(timezone), Spellings()
    batches = trip_batches(files, timezone, ["trip_id", "bike_id", "malformed_line"], notes)
    digests = [_digest(batch, spellings, clock) for batch in batches]
    uses = _uses(digests, spellings.known)
    match = match_ids(uses, stations.frame)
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
        files=tuple(files),
        timezone=timezone,
        stations=rekey(stations, match, uses),
        counts=tally(per_day.sum(), **counts),
        notes=tuple(notes),
        days=pl.DataFrame({"date": days.astype("datetime64[D]"), "trips": per_day[days]}),
        station_of=dict(sorted(match.stations.items())),
        repeats=np.concatenate(repeats),
        checksum=f"{checksum % 2**64:016x}",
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
    day = (clock.wall(found["start"].to_numpy()) // DAY).astype(np.uint16)
    return _Digest(origin, destination, day, np.array(found["verdict"]), np.array(fingerprint))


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
            "If these are dockless trips, remove them or fill in their nearest stations."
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

    Columns: `date`, `start_us` (wall time after midnight), `duration_s`, `origin` and `destination`.
    """
    clock = clock_of(survey.timezone)
    wanted = np.isin(np.arange(_DAYS), day_numbers(dates))
    spellings, first_row = Spellings(), 0
    for batch in trip_batches(survey.files, survey.timezone, [], []):
        codes = [spellings.codes(batch[side]) for side in STATIONS]
        station = np.array([survey.station_of.get(spelling, -1) for spelling in spellings.known], np.int32)
        origin, destination = (station.take(side) for side in codes)
        start = batch["started_at"].fill_null(DAY).to_numpy()
        duration = (batch["ended_at"] - batch["started_at"]).fill_null(-1).to_numpy()
        wall = clock.wall(start)
        day = wall // DAY
        keep = wanted.take(day) & (origin >= 0) & (destination >= 0) & (duration >= 0)
        low, high = np.searchsorted(survey.repeats, [first_row, first_row + batch.height])
        keep[survey.repeats[low:high] - first_row] = False
        first_row += batch.height
        yield pl.DataFrame(
            {
                "date": pl.Series(day.astype(np.int32)).cast(pl.Date),
                "start_us": wall - day * DAY,
                "duration_s": duration / SECOND,
                "origin": origin,
                "destination": destination,
            }
        ).filter(pl.Series(keep))
    if first_row != sum(survey.counts.values()):
        raise InputError(f"{named(survey.files)} changed while the job was running. Run it again.")
