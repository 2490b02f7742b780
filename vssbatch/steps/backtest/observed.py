"""What really happened at the stations: when they were empty or full, and what the operator moved."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from vssbatch.inputs.files.clock import DAY, SECOND, clock_of, day_numbers
from vssbatch.inputs.files.gbfs import VIRTUAL
from vssbatch.inputs.snapshots.bike_changes import STALE_S
from vssbatch.inputs.trips.history import kept_trips
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.operator_moves import Moves, Record, estimate_lag, infer_moves, riders, state_at
from vssbatch.results.schema import DATE, INSTANT, INTEGER, STATION_ID, Column, Table, text
from vssbatch.steps.city.availability import GOOD_COVERAGE, Availability
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations

DAY_S = 86_400
THINNED_S = 600
LONG_GAP_S = 4 * 3600
EMPTY, FULL = 1, 2
"""The bits of `Observed.levels`."""
_LEAST_EXPLAINED = 0.5

OPERATOR_MOVES = Table(
    "operator_moves",
    "What changed at a station between two snapshots, other than by recorded trips. It is inferred, not logged.",
    (
        STATION_ID,
        Column("time", INSTANT, "UTC", "The moment in the interval that best fits the recorded trips."),
        Column("date", DATE, "date", "The local date of that moment."),
        Column("interval_start", INSTANT, "UTC", "The snapshot before, less the feed's lag."),
        Column("interval_end", INSTANT, "UTC", "The snapshot after, less the feed's lag."),
        Column("bikes", INTEGER, "bikes", "Working bikes added, net; negative if they were taken."),
        Column("mended", INTEGER, "bikes", "Bikes mended in place, less those that became disabled."),
        Column("disabled_taken", INTEGER, "bikes", "Disabled bikes taken away."),
        text(
            "kind",
            "`move`: two working bikes or more. `single`: one, which may be an unrecorded trip. `upkeep`: "
            f"none. `gap`: the net change over more than {LONG_GAP_S // 3600} hours without a usable snapshot.",
        ),
    ),
)


@dataclass(frozen=True, eq=False)
class Observed:
    """Consecutive days at the real stations. Times are wall seconds, with the feed's lag removed."""

    changes: pl.DataFrame
    """In order of `day` and `time_s`: `station`, the working bikes `moved` to it and `mended` at it, and its
    usable `docks` from then on."""
    bikes: Ints
    """[day, station]: working bikes at the midnight that begins the day, or -1 if unknown."""
    docks: Ints
    """[day, station]: usable docks then, or -1 if unknown."""
    times_s: Floats
    """When the stations were seen, from the first midnight: at most once in each ten minutes of the clock."""
    levels: Ints
    """[moment, station]: the bits `EMPTY` and `FULL`, or -1 if not seen or out of service."""
    lag_s: float
    covered: float
    """The share of station-time between usable snapshots that are at most `LONG_GAP_S` apart."""
    explained: float
    """The share of intervals with riders in which they account for the whole change in bikes; NaN if none."""
    counts_disabled: bool
    moves: pl.DataFrame
    """The rows of `OPERATOR_MOVES`, with `station` for `station_id`."""


def observe(
    availability: Availability, history: History, dates: tuple[dt.date, ...], members: Ints | None
) -> Observed:
    """`dates` are consecutive local days. The history is numbered by `members`, if the job has any."""
    stations = availability.stations.frame.height if members is None else len(members)
    span_s = len(dates) * DAY_S
    snapshots = _snapshots(availability, history, dates, members)
    uses = _riders(history, dates, stations)
    by_station = snapshots.partition_by("station", as_dict=True)
    records = [_record(by_station.get((s,), snapshots.clear()), *uses[s]) for s in range(stations)]
    lag_s = estimate_lag(records)
    records = [record._replace(seen_s=record.seen_s - lag_s) for record in records]
    moves = [infer_moves(record) for record in records]

    midnights_s = np.arange(len(dates)) * float(DAY_S)
    states = [state_at(*each, midnights_s, LONG_GAP_S) for each in zip(records, moves, strict=True)]
    bikes, docks = np.array(states).transpose(1, 2, 0)
    intervals = pl.concat(_intervals(s, records[s], moves[s]) for s in range(stations))
    usable = intervals.filter(~pl.col("is_gap"), pl.col("until_s") > 0, pl.col("from_s") < span_s)
    covered_s = (usable["until_s"].clip(0, span_s) - usable["from_s"].clip(0, span_s)).sum()
    explained = usable.filter("has_riders").select(pl.col("is_explained").mean().fill_null(np.nan)).item()
    return Observed(
        _changes(intervals, span_s),
        bikes,
        docks,
        *_levels(records, span_s),
        lag_s,
        float(covered_s) / (stations * span_s),
        explained,
        any((record.disabled >= 0).any() for record in records),
        _table(intervals, dates, availability.timezone),
    )


def publish(job: Job, observed: Observed) -> None:
    """Add the table of moves, and say what it holds and how far to trust it."""
    stations, moves = job.get(Stations), observed.moves
    job.add(
        OPERATOR_MOVES, moves.with_columns(station_id=stations.ids.gather(moves["station"])).drop("station")
    )
    if not observed.covered:
        job.warn("`availability` has no usable snapshots on the days of [backtest] to infer moves from.")
        return
    days = len(observed.bikes)
    bikes = moves.filter(kind="move")["bikes"]
    job.say(
        f"The operator added about {bikes.clip(0).sum() / days:,.0f} working bikes a day to stations and took "
        f"{(-bikes).clip(0).sum() / days:,.0f}, in moves of two or more. Another "
        f"{moves.filter(kind='single').height / days:,.0f} a day came or went singly, and may be unrecorded trips."
    )
    job.assume(
        "The operator's moves are inferred, as the changes between snapshots that trips do not explain; moves "
        f"that cancel between two snapshots are missed. Snapshots fit the trips best when read as "
        f"{abs(observed.lag_s):,.0f} s {'newer' if observed.lag_s < 0 else 'older'} than their time."
    )
    if not observed.counts_disabled:
        job.assume(
            "`availability` counts no disabled bikes, so a bike that breaks or is mended counts as moved."
        )
    if stations.members is not None:
        job.warn("Trips into and out of the cluster are left out, so they count among the operator's moves.")
    if observed.covered < GOOD_COVERAGE:
        job.warn(
            f"`availability` covers {observed.covered:.0%} of the stations' time in [backtest]. The operator's "
            "moves in the rest are known only as a net change, or not at all."
        )
    if observed.explained < _LEAST_EXPLAINED:
        job.warn(
            f"Trips explain only {observed.explained:.0%} of the intervals between snapshots in which a station "
            "was used, so the operator's moves are doubtful. Check that the trips are complete, and that both "
            "histories have the right time zone."
        )


def _around(dates: tuple[dt.date, ...], before: int, after: int) -> list[dt.date]:
    return [dates[0] + dt.timedelta(days=day) for day in range(-before, len(dates) + after)]


def _snapshots(
    availability: Availability, history: History, dates: tuple[dt.date, ...], members: Ints | None
) -> pl.DataFrame:
    """station, seen_s, age_s, bikes, disabled and docks: in service, thinned, and on days that have trips."""
    listed, zone = availability.stations.frame, availability.timezone
    with_trips = sorted(set(_around(dates, 1, 1)) & set(history.survey.days["date"]))
    wall = pl.col("time").dt.convert_time_zone(zone).dt.replace_time_zone(None)
    rows = availability.snapshots().filter("in_service", wall.dt.date().is_in(with_trips))
    # Trips are on the wall clock, which does not tell the two passes of a repeated hour apart.
    rows = rows.filter(wall.dt.replace_time_zone(zone, ambiguous="null").is_not_null())

    station, bikes, free = pl.col("station"), pl.col("bikes").cast(pl.Int64), pl.col("docks")
    if VIRTUAL in listed.columns:
        free = pl.when(~((free == 0) & pl.lit(listed[VIRTUAL]).gather(station))).then(free)
    sound = pl.lit(listed["capacity"]).gather(station) - pl.sum_horizontal("disabled_bikes", "disabled_docks")
    rows = rows.select(
        station,
        bikes,
        seen_s=(wall.dt.epoch("us") - int(day_numbers(dates)[0]) * DAY) / SECOND,
        age_s=(pl.col("time") - pl.col("reported_at")).dt.total_seconds().fill_null(0),
        disabled=pl.col("disabled_bikes").cast(pl.Int64).fill_null(-1),
        docks=pl.coalesce(bikes + free, pl.max_horizontal(sound, bikes)).cast(pl.Int64),
    )
    period = pl.col("seen_s") // THINNED_S
    rows = rows.filter(station.ne_missing(station.shift()) | period.ne_missing(period.shift()))
    if members is None:
        return rows
    own = station.replace_strict(members.tolist(), range(len(members)), default=None, return_dtype=pl.Int32)
    return rows.with_columns(own).drop_nulls("station")


def _riders(history: History, dates: tuple[dt.date, ...], stations: int) -> list[tuple[Floats, Ints]]:
    """Each station's rentals and returns, from a day before the first snapshot that is used."""
    start_s = (pl.col("date") - dates[0]).dt.total_seconds() + pl.col("start_us") / SECOND
    trips = pl.concat(
        batch.select("origin", "destination", start_s=start_s, end_s=start_s + pl.col("duration_s"))
        for batch in kept_trips(history.survey, _around(dates, 2, 1))
    )

    def by_station(side: str, time: str) -> list[Floats]:
        rows = trips.select(side, time).sort(side)
        return np.split(rows[time].to_numpy(), np.searchsorted(rows[side].to_numpy(), np.arange(1, stations)))

    return list(map(riders, by_station("origin", "start_s"), by_station("destination", "end_s")))


def _record(rows: pl.DataFrame, used_s: Floats, net: Ints) -> Record:
    """An old report is still true at a station that nobody has used since. Otherwise it is left out."""
    seen_s, age_s = rows["seen_s"].to_numpy(), rows["age_s"].to_numpy()
    is_used = np.searchsorted(used_s, seen_s) > np.searchsorted(used_s, seen_s - age_s, side="right")
    is_true = (age_s <= STALE_S) | ~is_used
    columns = (rows[name].to_numpy()[is_true] for name in ("bikes", "disabled", "docks"))
    bikes, disabled, docks = columns
    return Record(seen_s[is_true], bikes, disabled, docks, used_s, net)


def _intervals(station: int, record: Record, moves: Moves) -> pl.DataFrame:
    return pl.DataFrame(
        moves._asdict()
        | {
            "station": np.full(len(moves.moved), station, np.int32),
            "docks_before": record.docks[:-1],
            "is_gap": np.diff(record.seen_s) > LONG_GAP_S,
            "has_riders": np.diff(np.searchsorted(record.used_s, record.seen_s)) > 0,
            "is_explained": record.unexplained() == 0,
        }
    )


def _changes(intervals: pl.DataFrame, span_s: int) -> pl.DataFrame:
    kinds = ("moved", "mended", "freed")
    each = pl.concat(
        intervals.filter(pl.col(kind) != 0).select(
            "station",
            "from_s",
            "docks_before",
            *(pl.col(other) * int(other == kind) for other in kinds),
            at_s=f"{kind}_s",
        )
        for kind in kinds
    )
    more_docks = (pl.col("mended") + pl.col("freed")).cum_sum().over("station", "from_s")
    return (
        each.group_by("at_s", "station", "from_s", "docks_before")
        .sum()
        .sort("at_s", "station")
        .with_columns(docks=(pl.col("docks_before") + more_docks).clip(0))
        .filter(pl.col("at_s").is_between(0, span_s, closed="left"))
        .select(
            (pl.col("at_s") // DAY_S).cast(pl.Int64).alias("day"),
            (pl.col("at_s") % DAY_S).alias("time_s"),
            "station",
            "moved",
            "mended",
            "docks",
        )
    )


def _levels(records: list[Record], span_s: int) -> tuple[Floats, Ints]:
    """Stations that were seen in the same ten minutes share a moment, which is the median of their times."""
    seen = pl.concat(
        pl.DataFrame(
            {
                "station": np.full(len(record.seen_s), station),
                "seen_s": record.seen_s,
                "level": EMPTY * (record.bikes == 0) + FULL * (record.bikes >= record.docks),
            }
        )
        for station, record in enumerate(records)
    ).filter(pl.col("seen_s").is_between(0, span_s, closed="left"))
    seen = seen.with_columns(moment=(pl.col("seen_s") // THINNED_S).rank("dense") - 1)
    seen = seen.unique(["station", "moment"], keep="first", maintain_order=True)
    times_s = seen.group_by("moment").agg(pl.col("seen_s").median()).sort("moment")["seen_s"].to_numpy()
    levels = np.full((len(times_s), len(records)), -1, np.int8)
    levels[seen["moment"].to_numpy(), seen["station"].to_numpy()] = seen["level"].to_numpy()
    return times_s, levels


def _table(intervals: pl.DataFrame, dates: tuple[dt.date, ...], timezone: str) -> pl.DataFrame:
    moved, mended = pl.col("moved"), pl.col("mended")
    at_s = pl.when(moved != 0).then("moved_s").when(mended != 0).then("mended_s").otherwise("freed_s")
    rows = (
        intervals.with_columns(at_s=at_s)
        .filter(
            (moved != 0) | (mended != 0) | (pl.col("collected") > 0),
            pl.col("at_s").is_between(0, len(dates) * DAY_S, closed="left"),
        )
        .sort("station", "at_s")
    )

    def wall(column: str) -> Ints:
        return day_numbers(dates)[0] * DAY + np.round(rows[column].to_numpy() * SECOND).astype(np.int64)

    def instant(column: str) -> pl.Series:
        # Of the two readings of a skipped hour, the earlier cannot pass the snapshot that follows it.
        return pl.Series(np.minimum(*clock_of(timezone).instants(wall(column)))).cast(
            pl.Datetime("us", "UTC")
        )

    by_size = moved.abs().replace_strict({0: "upkeep", 1: "single"}, default="move", return_dtype=pl.String)
    return rows.select(
        "station",
        time=instant("at_s"),
        date=pl.Series(wall("at_s") // DAY).cast(pl.Date),
        interval_start=instant("from_s"),
        interval_end=instant("until_s"),
        bikes=moved,
        mended=mended,
        disabled_taken="collected",
        kind=pl.when("is_gap").then(pl.lit("gap")).otherwise(by_size),
    )
