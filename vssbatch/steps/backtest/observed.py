"""What really happened at the stations: when they were empty or full, and what the operator moved."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vssbatch.inputs.files.clock import DAY, SECOND, clock_of, day_numbers
from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.kinds import ELECTRIC
from vssbatch.models.operator_kinds import electric_at, electric_gains
from vssbatch.models.operator_moves import Moves, Record, estimate_lag, infer_moves, state_at
from vssbatch.models.simulation.street import DAY_S, EMPTY, FULL, NO_ELECTRIC
from vssbatch.results.schema import DATE, INSTANT, INTEGER, STATION_ID, Column, Table, text
from vssbatch.steps.city.availability import GOOD_COVERAGE, Availability
from vssbatch.steps.city.records import THINNED_S, read_records
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations

LONG_GAP_S = 4 * 3600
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
    usable `docks` from then on. With kinds, `electric` is its gain in e-bikes, which may be in exchange for classic
    ones."""
    bikes: Ints
    """[day, station]: working bikes at the midnight that begins the day, or -1 if unknown."""
    docks: Ints
    """[day, station]: usable docks then, or -1 if unknown."""
    times_s: Floats
    """When the stations were seen, from the first midnight: at most once in each ten minutes of the clock."""
    levels: Ints
    """[moment, station]: the bits of `Street.levels`, or -1 if not seen or out of service."""
    lag_s: float
    covered: float
    """The share of station-time between usable snapshots that are at most `LONG_GAP_S` apart."""
    explained: float
    """The share of intervals with riders in which they account for the whole change in bikes; NaN if none."""
    counts_disabled: bool
    under_way: tuple[Ints, Ints, Floats]
    """The origin, destination and end of each trip that is under way at the first midnight."""
    moves: pl.DataFrame
    """The rows of `OPERATOR_MOVES`, with `station` for `station_id`."""
    electric: Ints | None = None
    """If trips and snapshots both tell kinds: the e-bikes among `bikes`, or -1 if unknown."""
    under_way_kind: Ints | None = None
    """Likewise, the kind of each of `under_way`; classic where the trip does not say."""


def observe(
    availability: Availability,
    history: History,
    dates: tuple[dt.date, ...],
    members: Ints | None,
) -> Observed:
    """`dates` are consecutive local days. The history is numbered by `members`, if the job has any."""
    records, trips = read_records(availability, history, dates, members)
    stations, span_s = len(records), len(dates) * DAY_S
    under_way = trips.filter(pl.col("start_s") < 0, pl.col("end_s") >= 0).sort("end_s")
    lag_s = estimate_lag(records)
    records = [record._replace(seen_s=record.seen_s - lag_s) for record in records]
    moves = [infer_moves(record, in_parts=True) for record in records]

    midnights_s = np.arange(len(dates)) * float(DAY_S)
    states = [state_at(*each, midnights_s, LONG_GAP_S) for each in zip(records, moves, strict=True)]
    bikes, docks = np.array(states).transpose(1, 2, 0)
    intervals = pl.concat(_intervals(s, records[s], moves[s]) for s in range(stations))
    timed = pl.concat(_timed(s, records[s], moves[s]) for s in range(stations))
    usable = intervals.filter(~pl.col("is_gap"), pl.col("until_s") > 0, pl.col("from_s") < span_s)
    covered_s = (usable["until_s"].clip(0, span_s) - usable["from_s"].clip(0, span_s)).sum()
    explained = usable.filter("has_riders").select(pl.col("is_explained").mean().fill_null(np.nan)).item()
    observed = Observed(
        _changes(timed, span_s),
        bikes,
        docks,
        *_levels(records, span_s),
        lag_s,
        float(covered_s) / (stations * span_s),
        explained,
        any((record.disabled >= 0).any() for record in records),
        (under_way["origin"].to_numpy(), under_way["destination"].to_numpy(), under_way["end_s"].to_numpy()),
        _table(intervals, timed, dates, availability.timezone),
    )
    if "kind" not in trips:
        return observed
    timed, electric = _with_electric(records, moves, timed, midnights_s)
    return replace(
        observed,
        changes=_changes(timed, span_s),
        electric=np.minimum(electric, bikes),
        under_way_kind=(under_way["kind"] == ELECTRIC).cast(pl.Int8).to_numpy(),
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


def _intervals(station: int, record: Record, moves: Moves) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "interval": np.arange(len(moves.collected)),
            "from_s": moves.seen_s[:-1],
            "until_s": moves.seen_s[1:],
            "collected": moves.collected,
            "is_gap": np.diff(record.seen_s) > LONG_GAP_S,
            "has_riders": np.diff(np.searchsorted(record.used_s, record.seen_s)) > 0,
            "is_explained": record.unexplained() == 0,
        }
    ).with_columns(station=pl.lit(station, pl.Int32))


def _timed(station: int, record: Record, moves: Moves) -> pl.DataFrame:
    """station, interval, at_s, moved, mended and the docks from then on, in order of time."""
    kinds = (moves.moved, moves.mended, moves.freed)
    interval, at_s, amount = map(np.concatenate, zip(*kinds, strict=True))
    kind = np.repeat(np.arange(3), [len(each.at_s) for each in kinds])
    times_s, first, moment = np.unique(at_s, return_index=True, return_inverse=True)
    amounts = np.zeros((3, len(times_s)), np.int64)
    np.add.at(amounts, (kind, moment), amount)
    moved, mended, freed = amounts
    docks = np.maximum(0, record.docks[:1].sum() + np.cumsum(mended + freed))
    return pl.DataFrame(
        {"interval": interval[first], "at_s": times_s, "moved": moved, "mended": mended, "docks": docks}
    ).with_columns(station=pl.lit(station, pl.Int32))


def _with_electric(
    records: list[Record], moves: list[Moves], timed: pl.DataFrame, midnights_s: Floats
) -> tuple[pl.DataFrame, Ints]:
    """`timed` with the gains in e-bikes, some in rows of their own, and the e-bikes [midnight, station]."""
    changed, parts, electric = timed.partition_by("station", as_dict=True), [], []
    for station, (record, found) in enumerate(zip(records, moves, strict=True)):
        own, retimed = changed.get((station,), timed.clear()), record._replace(seen_s=found.seen_s)
        at_s, gains = electric_gains(
            retimed, own["at_s"].to_numpy(), (own["moved"] + own["mended"]).to_numpy()
        )
        electric.append(electric_at(retimed, at_s, gains, midnights_s, LONG_GAP_S))
        docks = np.append(record.docks[:1], own["docks"])[np.searchsorted(own["at_s"], at_s, side="right")]
        rows = pl.DataFrame({"at_s": at_s, "docks": docks, "electric": gains})
        parts.append(rows.with_columns(station=pl.lit(station, pl.Int32)))
    moments = pl.concat([timed, pl.concat(parts)], how="diagonal").group_by("station", "at_s")
    return moments.agg(pl.col("moved", "mended", "electric").sum(), pl.col("docks").first()), np.array(
        electric
    ).T


def _changes(timed: pl.DataFrame, span_s: int) -> pl.DataFrame:
    return (
        timed.sort("at_s", "station")
        .filter(pl.col("at_s").is_between(0, span_s, closed="left"))
        .select(
            (pl.col("at_s") // DAY_S).cast(pl.Int64).alias("day"),
            (pl.col("at_s") % DAY_S).alias("time_s"),
            "station",
            "moved",
            "mended",
            "docks",
            "^electric$",
        )
    )


def _levels(records: list[Record], span_s: int) -> tuple[Floats, Ints]:
    """Stations that were seen in the same ten minutes share a moment, which is the median of their times."""
    seen = pl.concat(
        pl.DataFrame(
            {
                "station": np.full(len(record.seen_s), station),
                "seen_s": record.seen_s,
                "level": EMPTY * (record.bikes == 0)
                + FULL * (record.bikes >= record.docks)
                + NO_ELECTRIC * _lacks_electric(record),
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


def _lacks_electric(record: Record) -> Bools | bool:
    return record.electric is not None and (record.electric == 0) | (record.bikes == 0)


def _table(
    intervals: pl.DataFrame, timed: pl.DataFrame, dates: tuple[dt.date, ...], timezone: str
) -> pl.DataFrame:
    """A row for each interval, at the time of its largest move, or else of its mending, or else its middle."""
    moved, mended, key = pl.col("moved"), pl.col("mended"), ["station", "interval"]
    by_size = timed.filter((moved != 0) | (mended != 0)).sort(moved.abs(), maintain_order=True)
    net = by_size.group_by(key).agg(moved.sum(), mended.sum(), pl.col("at_s").last())
    rows = (
        intervals.join(net, key, "left")
        .with_columns(
            pl.col("moved", "mended").fill_null(0),
            pl.col("at_s").fill_null((pl.col("from_s") + pl.col("until_s")) / 2),
        )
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

    kind = moved.abs().replace_strict({0: "upkeep", 1: "single"}, default="move", return_dtype=pl.String)
    return rows.select(
        "station",
        time=instant("at_s"),
        date=pl.Series(wall("at_s") // DAY).cast(pl.Date),
        interval_start=instant("from_s"),
        interval_end=instant("until_s"),
        bikes=moved,
        mended=mended,
        disabled_taken="collected",
        kind=pl.when("is_gap").then(pl.lit("gap")).otherwise(kind),
    )
