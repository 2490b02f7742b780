"""The history of the stations' state: bikes and free docks, snapshot by snapshot."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import DAY, Clock, clock_of
from vssbatch.inputs.files.hints import hints_of
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.snapshots.batches import DISABLED, snapshot_batches
from vssbatch.inputs.stations.directory import is_missing
from vssbatch.inputs.stations.ids import covers, match_ids, note_unlisted, unknown_ids, unmatched_error
from vssbatch.inputs.stations.spellings import Spellings
from vssbatch.inputs.stations.station_list import OWN_ID
from vssbatch.inputs.vehicles.counts import Sorter

_COLUMNS = ["station", "time", "bikes", "docks", "reported_at", "in_service", *DISABLED, "^(electric|other)$"]
_CHUNK_ROWS = 250_000
_GROUPS = 64
_NO_STATION, _UNKNOWN = -2, -1


def read_availability(
    files: Sequence[str], stations: pl.DataFrame, timezone: str, flags: Sequence[str] | None = None
) -> Read:
    """A row for each station and time, sorted by both, in 28 bytes a row.

    `station` is an index (Int32); `time` and `reported_at`, the station's own last report, are in UTC;
    `bikes`, `docks`, `disabled_bikes` and `disabled_docks` are Int16. The last three and `reported_at` are
    null where they are not given. A station is `in_service` unless the file says that it is not installed,
    not renting or not taking returns. If `flags` name some of those roles, they alone decide.
    With `[vehicles]` there are also the `electric` and `other` vehicles among the bikes, as Int16.
    """
    clock, name = clock_of(timezone), named(files)
    notes: list[str] = []
    counts: Counter[str] = Counter()
    # Feeds and an operator's exports may name the stations differently, so each kind has its own match.
    spellings = {True: Spellings(), False: Spellings()}
    chunks: dict[bool, list[pl.DataFrame]] = defaultdict(list)
    given, ignored = hints_of(files).vehicles, set[str]()
    sorter = None if given is None else Sorter(given)
    for batch, is_feed in _coalesced(snapshot_batches(files, stations, notes, flags, ignored)):
        rows = sorter.sort(batch, batch["station_id"]) if sorter else batch
        counts["malformed_line"] += int(rows["malformed"].sum())
        chunks[is_feed].append(_compact(rows.filter(~pl.col("malformed")), spellings[is_feed], clock))

    # Sorting a few stations at a time, and letting go of what is done, keeps one copy of the rows in memory.
    groups: dict[int, list[pl.DataFrame]] = defaultdict(list)
    for is_feed, parts in chunks.items():
        prefer = OWN_ID if is_feed else "station_id"
        station_of = _match(name, parts, spellings[is_feed].known, stations, prefer, notes)
        while parts:
            rows = _usable(parts.pop(0), station_of, counts)
            rows = rows.with_columns(group=pl.col("station") * _GROUPS // stations.height)
            for (group,), part in rows.partition_by("group", as_dict=True, include_key=False).items():
                groups[group].append(part)
    done = [_in_order(pl.concat(groups.pop(group)), clock, counts) for group in sorted(groups)]

    if disagreeing := counts.pop("disagreeing", 0):
        notes.append(
            f"{name}: {disagreeing:,} rows share a station and time with another but not its counts. "
            "The latest report stands, or else the last row."
        )
    if not sum(part.height for part in done):
        reasons = ", ".join(f"{rows:,} {reason}" for reason, rows in counts.items() if rows) or "no rows"
        raise InputError(
            f"{name}: no row has a station, a time and a number of bikes ({reasons}). "
            "Check that this is the right file, and that it was saved whole."
        )
    frame = pl.concat(done, rechunk=False)
    note_unlisted(name, pl.concat([part["station"].unique() for part in done]), stations, notes)
    notes += sorter.notes(name, frame) if sorter else []
    return Read(frame, tally(frame.height, **counts), tuple(notes), ("counts by kind",) * bool(ignored))


def with_capacities(stations: Read, availability: pl.DataFrame) -> Read:
    """Give each station that has no capacity the most bikes plus free docks ever seen at it."""
    missing = stations.frame["capacity"].null_count()
    if not missing:
        return stations
    seen = (pl.col("bikes").cast(pl.Int32) + pl.col("docks").fill_null(0)).max()
    most = availability.lazy().group_by("station").agg(seen).collect(engine="streaming")
    observed = pl.zeros(stations.frame.height, pl.Int32, eager=True).scatter(most["station"], most["bikes"])
    note = f"{missing:,} stations have no capacity, and take the most bikes plus free docks seen at them."
    frame = stations.frame.with_columns(pl.col("capacity").fill_null(observed))
    return Read(frame, stations.counts, (*stations.notes, note))


def _coalesced(batches: Iterator[tuple[pl.DataFrame, bool]]) -> Iterator[tuple[pl.DataFrame, bool]]:
    """Join the batches of small files, so that each further operation is paid for once."""
    waiting: dict[bool, list[pl.DataFrame]] = defaultdict(list)
    rows: Counter[bool] = Counter()
    for batch, is_feed in batches:
        waiting[is_feed].append(batch)
        rows[is_feed] += batch.height
        if rows[is_feed] >= _CHUNK_ROWS:
            del rows[is_feed]
            yield pl.concat(waiting.pop(is_feed), rechunk=True), is_feed
    for is_feed, rest in waiting.items():
        yield pl.concat(rest, rechunk=True), is_feed


def _compact(rows: pl.DataFrame, spellings: Spellings, clock: Clock) -> pl.DataFrame:
    """Codes for ids and UTC for wall times. A time at a clock change is `doubtful`, and stays as written."""
    time, zoned = rows["time"].fill_null(0).to_numpy(), rows["time_zoned"].to_numpy()
    before, after = (np.where(zoned, time, reading) for reading in clock.instants(time))
    reported, zoned = rows["reported_at"].fill_null(0).to_numpy(), rows["reported_at_zoned"].to_numpy()
    earlier, later = (np.where(zoned, reported, reading) for reading in clock.instants(reported))
    compact = rows.with_columns(
        station=pl.Series(spellings.codes(rows["station_id"])),
        time=pl.Series(np.where(before == after, before, time)).set(rows["time"].is_null(), None),
        # No report is later than the snapshot that holds it.
        reported_at=pl.Series(np.where(later <= before, later, earlier)).set(
            rows["reported_at"].is_null(), None
        ),
        doubtful=pl.Series(before != after),
    ).select(*_COLUMNS, "doubtful")
    # A copy, because Polars could not reuse memory that NumPy had allocated, and the peak would double.
    return compact[np.arange(compact.height)]


def _match(
    name: str,
    parts: Sequence[pl.DataFrame],
    known: Sequence[str],
    stations: pl.DataFrame,
    prefer: str,
    notes: list[str],
) -> pl.Series:
    """For each code its station, `_UNKNOWN` or `_NO_STATION`."""
    rows = np.zeros(len(known), np.int64)
    for part in parts:
        rows += np.bincount(part["station"].to_numpy(), minlength=len(known))
    uses = dict(zip(known, rows.tolist(), strict=True))
    match = match_ids(name, uses, stations, notes, prefer)
    uses = {s: n for s, n in uses.items() if s in match.stations or not is_missing(s)}
    unknown = unknown_ids(uses, match)
    lost, total = sum(uses[spelling] for spelling in unknown), sum(uses.values())
    if 2 * lost > total and not covers(match, stations):
        raise unmatched_error(name, f"{lost:,} of {total:,} rows", uses, match, stations)
    if unknown:
        notes.append(f"{name}: ids that are not in the station list were left out: {examples(unknown)}.")
    return pl.Series(
        [match.stations.get(s, _UNKNOWN if s in uses else _NO_STATION) for s in known], dtype=pl.Int32
    )


def _usable(rows: pl.DataFrame, station_of: pl.Series, counts: Counter[str]) -> pl.DataFrame:
    rows = rows.with_columns(station=station_of.gather(rows["station"]))
    for reason, wrong in {
        "no_station": pl.col("station") == _NO_STATION,
        "unknown_station": pl.col("station") == _UNKNOWN,
        "unreadable_time": pl.col("time").is_null(),
        "no_bike_count": pl.col("bikes").is_null(),
    }.items():
        kept = rows.filter(~wrong)
        counts[reason] += rows.height - kept.height
        rows = kept
    return rows


def _in_order(rows: pl.DataFrame, clock: Clock, counts: Counter[str]) -> pl.DataFrame:
    """All the rows of some stations, sorted and without repeats."""
    if rows["doubtful"].any():
        placed = pl.concat([rows.filter(~pl.col("doubtful")), _by_order(rows.filter("doubtful"), clock)])
        counts["clock_change"] += rows.height - placed.height
        rows = placed
    # A collector that kept no kinds may have stored the same snapshot.
    with_kinds = [pl.col("electric").is_not_null()] if "electric" in rows else []
    rows = rows.select(_COLUMNS).sort("station", "time", "reported_at", *with_kinds, maintain_order=True)
    replaced = pl.all_horizontal(pl.col(c).eq_missing(pl.col(c).shift(-1)) for c in ("station", "time"))
    differs = pl.any_horizontal(pl.col(c).ne_missing(pl.col(c).shift(-1)) for c in ("bikes", "docks"))
    kept = rows.filter(~replaced)
    if kept.height < rows.height:
        counts["repeated"] += rows.height - kept.height
        counts["disagreeing"] += rows.select((replaced & differs).sum()).item()
    return kept.with_columns(pl.col("time", "reported_at").cast(pl.Datetime("us", "UTC")))


def _by_order(rows: pl.DataFrame, clock: Clock) -> pl.DataFrame:
    """Place the rows of a repeated hour: in the files, a station's second pass starts where time steps back.

    Rows that show no single such step, and those of an hour that the clock skipped, are left out. A gap
    does less harm than a count that is an hour off.
    """
    before, after = (pl.Series(reading) for reading in clock.instants(rows["time"].to_numpy()))
    step = pl.col("time").diff()
    back = ((step < 0) | ((step == 0) & (pl.len() == 2))).fill_null(False)
    night = ["station", pl.col("time") // DAY]
    return (
        rows.with_columns(before=before, after=after, second=back.cum_sum().over(night) > 0)
        .filter(back.sum().over(night) == 1, pl.col("before") < pl.col("after"))
        .with_columns(time=pl.when("second").then("after").otherwise("before"))
        .select(rows.columns)
    )
