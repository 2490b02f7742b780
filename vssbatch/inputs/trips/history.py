"""Survey a trip history once, so that its good trips can be scanned again without being held in memory."""

from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import DAY, LATEST, SECOND, clock_of, day_numbers
from vssbatch.inputs.files.hints import Hinted, hints_of
from vssbatch.inputs.files.quality import Read, named, tally
from vssbatch.inputs.stations.ids import Match, unmatched_error
from vssbatch.inputs.stations.positions import SNAPPED, Snap, positions
from vssbatch.inputs.stations.spellings import NAMED, Spellings
from vssbatch.inputs.stations.station_list import rekey
from vssbatch.inputs.trips.batches import COORDINATES, NAMES, STATIONS, trip_tables
from vssbatch.inputs.trips.digested import Digested, blank_ids, digest_files
from vssbatch.inputs.trips.digests import KEPT, NO_STATION, REASONS, UNKNOWN, Digest
from vssbatch.inputs.trips.ends import NOT_LISTED, Ends, match_ends, snapped
from vssbatch.inputs.trips.hours import partial_days
from vssbatch.inputs.trips.repeats import later_copies
from vssbatch.inputs.trips.rounding import rounding_s, spread_us
from vssbatch.inputs.trips.survey_notes import clock_notes, left_out_notes, station_notes, vehicle_notes
from vssbatch.inputs.vehicles import words

_DAYS = LATEST // DAY + 3
_KEPT = pl.Schema(
    {
        "date": pl.Date,
        "start_us": pl.Int64,
        "duration_s": pl.Float64,
        "is_timed": pl.Boolean,
        "origin": pl.Int32,
        "destination": pl.Int32,
    }
)
_Placed = tuple[pl.DataFrame, NDArray[np.int32], NDArray[np.int32]]


@dataclass(frozen=True)
class Extent:
    """A file's share of a history. `days`, since 1970, are those on which it has trips that count."""

    tables: int
    rows: int
    days: NDArray[np.int64]


@dataclass(frozen=True)
class TripSurvey:
    """What a history holds.

    `days` has the kept `trips` of each local `date` that the files cover. `station_of` gives the station of
    each id as the files spell it, and `repeats` the positions of the repeated rows among all rows. `checksum`
    changes with the kept trips, so two surveys are equal only if what is computed from them is too.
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
    extents: tuple[Extent, ...]
    """One for each file, so that a scan opens only those that it needs."""
    snap: Snap | None = None
    """Given if any trip was put at its nearest station."""
    exceptions: tuple[dict[str, int], ...] = ()
    """For each table, the spellings that do not mean what `station_of` says of their id. Below 0 is no station."""
    no_demand: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """The positions of tests, and of the trips of riders and vehicles that are left out."""
    kinds: dict[str, int] = field(default_factory=dict)
    """With `[vehicles]`, the kept trips that are "classic" and "electric". Empty if the files do not tell."""
    ignored: tuple[str, ...] = ()
    """Without `[vehicles]`, the kinds that a sample of the trips shows."""


def survey_trips(
    files: Sequence[str], timezone: str, stations: Read, snap_m: float | None = None
) -> TripSurvey:
    """Count every row, match the stations and find the repeats, in one pass over the files."""
    lat, lon = positions(stations.frame)
    snap = Snap(lat, lon, snap_m)
    digested = digest_files(files, timezone, snap, blank_ids(stations.frame))
    return survey_digested(files, digested, timezone, stations, snap)


def survey_digested(
    files: Sequence[str], digested: Digested, timezone: str, stations: Read, snap: Snap
) -> TripSurvey:
    """`survey_trips` for files that have been read. It uses the digests up."""
    tables, digests, notes, hints = digested.tables, digested.digests, digested.notes, hints_of(files)
    ends = match_ends(tables, digests, digested.known, stations.frame)
    _judge_stations(digests, ends, stations.frame.height)
    by_reason = sum((np.bincount(d.verdict, minlength=6) for d in digests), np.zeros(6, np.int64))
    counts = Counter(dict(zip(REASONS, by_reason.tolist(), strict=True)))
    _refuse_if_unusable(named(files), counts, ends, stations.frame)
    stations = rekey(stations, ends.match, ends.uses)
    notes += station_notes(digests, ends, counts, stations.frame, snap)
    notes += clock_notes([name for name, _ in tables], digests, timezone)

    by_hour, checksum, first_row = np.zeros(_DAYS * 24, np.int64), 0, 0
    repeats: list[NDArray[np.int64]] = []
    no_demand: list[NDArray[np.int64]] = []
    file_of = np.repeat(np.arange(len(files)), digested.tables_per_file)
    rows_in = [0] * len(files)
    days_in: list[set[int]] = [set() for _ in files]
    by_kind = np.zeros((2, _DAYS), np.int64)
    has_bikes = hints.vehicles is not None and _has_bikes(digests)
    for each, copied in zip(digests, later_copies(digests), strict=True):
        kept, station = each.verdict == KEPT, ends.stations[each.table]
        tests = each.brief[station[each.origin[each.brief]] == station[each.destination[each.brief]]]
        unwanted = {"repeated": copied, "dock_test": tests, "excluded_rider": each.excluded}
        if has_bikes:
            unwanted["other_vehicle"] = np.flatnonzero(each.kind == words.OTHER)
        for reason, rows in unwanted.items():
            out = rows[kept[rows]]
            kept[out] = False
            counts[reason] += len(out)
            (repeats if reason == "repeated" else no_demand).append(out + first_row)
        if len(hours := each.start_s[kept] // 3600):
            first, hourly = int(hours.min()), np.bincount(hours - hours.min())
            by_hour[first : first + len(hourly)] += hourly
            days_in[file_of[each.table]].update(((first + np.flatnonzero(hourly)) // 24).tolist())
        rows_in[file_of[each.table]] += len(kept)
        checksum += int((each.fingerprint * each.start_s).sum(where=kept)) + each.times
        if each.kind is not None:
            for kind in (words.CLASSIC, words.ELECTRIC):
                chosen = kept & (each.kind == kind)
                by_kind[kind] += np.bincount(each.start_s[chosen] // 86_400, minlength=_DAYS)
                checksum += (kind + 1) * int(each.fingerprint.sum(where=chosen))
        first_row += len(kept)
    per_day = by_hour.reshape(-1, 24).sum(axis=1)
    if partial := partial_days(by_hour.reshape(-1, 24)):
        counts["partial_day"], per_day[partial] = int(per_day[partial].sum()), 0
        notes.append(
            f"The files cover only a part of {' and '.join(map(str, np.array(partial, 'datetime64[D]')))}. "
            f"Such a day does not count, and nor do its trips ({counts['partial_day']:,})."
        )
    left_out = left_out_notes(counts, first_row, sorted({r for d in digests for r in d.riders}), hints)
    if not per_day.any():
        raise InputError(f"{named(files)}: no trip is left. {' '.join(left_out)}")
    days = np.flatnonzero(per_day)
    classic, electric = by_kind[:, days].sum(axis=1).tolist()
    if hints.vehicles is not None:
        unknown = int(per_day.sum()) - classic - electric if classic + electric else 0
        notes += vehicle_notes(digests, hints.vehicles, counts["other_vehicle"], unknown)
    del counts["kept"]
    return TripSurvey(
        files=Hinted(tuple(files), hints),
        timezone=timezone,
        stations=stations,
        counts=tally(per_day.sum(), **counts),
        notes=(*notes, *left_out),
        days=pl.DataFrame({"date": days.astype("datetime64[D]"), "trips": per_day[days]}),
        station_of=ends.station_of,
        repeats=np.concatenate(repeats),
        checksum=f"{checksum % 2**64:016x}",
        extents=tuple(
            Extent(count, size, np.array(sorted(own), np.int64))
            for count, size, own in zip(digested.tables_per_file, rows_in, days_in, strict=True)
        ),
        snap=snap if any(spelling.startswith(SNAPPED) for spelling in ends.uses) else None,
        exceptions=ends.exceptions if any(ends.exceptions) else (),
        no_demand=np.sort(np.concatenate(no_demand)),
        kinds={"classic": classic, "electric": electric} if classic + electric else {},
        ignored=words.ignored_among({words.kind_of(word, {}) for word in digested.sampled}),
    )


def _has_bikes(digests: Sequence[Digest]) -> bool:
    """A system of cars is planned as it is, be there a few trips that do not say what they were made in."""
    kinds = [each.kind for each in digests if each.kind is not None]
    others, unknown = (sum(int((k == kind).sum()) for k in kinds) for kind in (words.OTHER, words.UNKNOWN))
    return unknown >= others or any((each >= 0).any() for each in kinds)


def _judge_stations(digests: Sequence[Digest], ends: Ends, stations: int) -> None:
    """Add each row's stations to its verdict and to its fingerprint."""
    leaving, arriving = (np.random.PCG64(seed).random_raw(stations) for seed in (1, 2))
    for each in digests:
        station = ends.stations[each.table]
        verdicts = np.where(station >= 0, KEPT, np.where(station == NOT_LISTED, UNKNOWN, NO_STATION))
        for codes, marks in [(each.origin, leaving), (each.destination, arriving)]:
            np.minimum(each.verdict, verdicts.take(codes), out=each.verdict)
            np.add(each.fingerprint, marks[station.clip(0)].take(codes), out=each.fingerprint)


def _refuse_if_unusable(name: str, counts: dict[str, int], ends: Ends, stations: pl.DataFrame) -> None:
    rows = sum(counts.values())
    unmatched = counts["no_station"] + counts["unknown_station"]
    if 2 * unmatched > rows:
        share = f"{unmatched:,} of {rows:,} trips"
        if counts["unknown_station"] >= counts["no_station"]:
            uses = {id_: ends.uses[id_] for id_ in ends.unknown}
            raise unmatched_error(name, share, uses, Match(ends.match.column, {}), stations)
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
    `origin`, `destination` and, with `[vehicles]`, `kind`. There is at least one batch. Files without such
    trips are not opened.
    """
    wanted = np.isin(np.arange(_DAYS), day_numbers(dates))
    first_row, first_table, is_empty, spellings = 0, 0, True, Spellings()
    for location, extent in zip(survey.files, survey.extents, strict=True):
        if wanted[extent.days].any():
            file, is_empty = Hinted((location,), survey.files.hints), False
            batches = _with_stations(survey, file, first_table, spellings)
            if (yield from _kept_in(survey, batches, wanted, first_row)) != first_row + extent.rows:
                raise InputError(f"{named(file)} changed while the job was running. Run it again.")
        first_row += extent.rows
        first_table += extent.tables
    if is_empty:
        yield pl.DataFrame(
            schema=_KEPT if survey.files.hints.vehicles is None else {**_KEPT, "kind": pl.Int8}
        )


def _kept_in(
    survey: TripSurvey, batches: Iterator[_Placed], wanted: NDArray[np.bool_], first_row: int
) -> Generator[pl.DataFrame, None, int]:
    """One file's trips on the `wanted` days. Returns the position after its last row."""
    clock, given = clock_of(survey.timezone), survey.files.hints.vehicles
    for batch, origin, destination in batches:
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
        for rows in (survey.repeats, survey.no_demand):
            low, high = np.searchsorted(rows, [first_row, first_row + batch.height])
            keep[rows[low:high] - first_row] = False
        first_row += batch.height
        trips = pl.DataFrame(
            {
                "date": pl.Series(day.astype(np.int32)).cast(pl.Date),
                "start_us": wall - day * DAY,
                "duration_s": duration / SECOND,
                "is_timed": duration % (step_s * SECOND) > 0 if step_s else np.ones(batch.height, bool),
                "origin": origin,
                "destination": destination,
            }
        )
        if given is not None:
            kind = words.kinds_of(batch["bike_type"], given).clip(words.UNKNOWN)
            trips = trips.with_columns(kind=pl.Series(kind))
        yield trips.filter(pl.Series(keep))
    return first_row


def _with_stations(
    survey: TripSurvey, file: Hinted, first_table: int, spellings: Spellings
) -> Iterator[_Placed]:
    """Every batch with its origins and destinations. Names are read again only if the ids do not tell all."""
    further = [*(COORDINATES if survey.snap else []), *(NAMES if survey.exceptions else [])]
    further += ["bike_type"] * (file.hints.vehicles is not None)
    listed = blank_ids(survey.stations.frame) if survey.snap else []
    exceptions = iter(survey.exceptions[first_table:])
    for _, batches in trip_tables(file, survey.timezone, further, []):
        own = next(exceptions, {})
        meant: list[int] = []
        for read in batches:
            batch = snapped(read, survey.snap, listed) if survey.snap else read
            origin, destination = (
                spellings.codes(batch[ids], batch[names] if own else None)
                for ids, names in zip(STATIONS, NAMES, strict=True)
            )
            meant += (
                own.get(spelling, survey.station_of.get(spelling.partition(NAMED)[0], NOT_LISTED))
                for spelling in spellings.known[len(meant) :]
            )
            station = np.array(meant, np.int32)
            yield batch, station.take(origin), station.take(destination)
