"""A day's timetable from GTFS feeds."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.stations.labels import labelled
from vssbatch.inputs.transit.gtfs_files import WEEKDAYS, FeedFile, read_feeds

DAY_S = 86_400
_LONGEST_CALENDAR = dt.timedelta(days=3660)
Feed = dict[str, FeedFile]


def read_timetable(files: Sequence[str], date: dt.date | None) -> Read:
    """Each call of each vehicle `run`, in order, with platforms merged into their stations.

    The columns are date, run, route_id, stop_id, name, lat, lon, arrive_s, depart_s, can_board and can_alight. Runs of
    earlier days that reach into it are included. Without a date, a typical weekday is taken.
    """
    notes: list[str] = []
    feeds = read_feeds(files, notes)
    services = [_services(feed, date) for feed in feeds]
    date = _choose_date(named(files), feeds, services, date)
    notes += [
        f"{feed['trips'].name}: nothing in this feed runs on {date}, so its lines are left out."
        for feed, days in zip(feeds, services, strict=True)
        if days.filter(date=date).join(feed["trips"].cells, "service_id", "semi").is_empty()
    ]
    counts: Counter[str] = Counter()
    parts = [
        _runs(feed, days, date, counts, notes)
        .with_columns(
            pl.lit(f"{k + 1}:" * (len(feeds) > 1)).add(pl.col(name)).alias(name)
            for name in ("route_id", "stop_id")
        )
        .with_columns(feed=k)
        for k, (feed, days) in enumerate(zip(feeds, services, strict=True))
    ]
    rows = pl.concat(parts).sort("feed", "trip_id", "shift_s", "stop_sequence", maintain_order=True)
    if rows.is_empty():
        raise InputError(f"{named(files)}: no trip of {date} has a time at a stop with a position.")
    notes += _notes_on_overlap(feeds, rows)
    frame = rows.select(
        pl.lit(date).alias("date"),
        pl.struct("feed", "trip_id", "shift_s").rle_id().cast(pl.Int64).alias("run"),
        *("route_id", "stop_id", "name", "lat", "lon"),
        pl.col("arrive_s", "depart_s") + pl.col("shift_s"),
        *("can_board", "can_alight"),
    )
    return Read(frame, tally(counts.pop("kept"), **counts), tuple(notes))


def _notes_on_overlap(feeds: list[Feed], rows: pl.DataFrame) -> list[str]:
    if len(feeds) == 1:
        return []
    call = ["trip_id", "lat", "lon", pl.col("depart_s") + pl.col("shift_s")]
    again = rows.select("feed", again=pl.col("feed") > pl.min("feed").over(call)).group_by("feed").mean()
    return [
        f"{feeds[k]['trips'].name}: this feed has most of its calls in common with another, and they count "
        "twice. If these are versions of one feed, give only one."
        for k in again.filter(pl.col("again") > 0.5)["feed"].sort()
    ]


def stops_of(calls: pl.DataFrame) -> pl.DataFrame:
    """stop_id, name, lat and lon of the stops that are called at, by id."""
    return calls.select("stop_id", "name", "lat", "lon").unique("stop_id").sort("stop_id")


def _services(feed: Feed, wanted: dt.date | None) -> pl.DataFrame:
    """service_id and each date on which it runs. An open-ended calendar is cut short, around the `wanted` day."""
    weekly, dated = feed["calendar"], feed["calendar_dates"]
    usual = pl.DataFrame(
        [weekly.cells["service_id"], weekly.date("start_date"), weekly.date("end_date")]
        + [weekly.whole(day, 0, 1) for day in WEEKDAYS]
    )
    if wanted is not None:
        first = pl.min_horizontal("end_date", pl.lit(wanted)) - _LONGEST_CALENDAR / 2
        usual = usual.with_columns(start_date=pl.max_horizontal("start_date", first))
    last = pl.min_horizontal("end_date", pl.col("start_date") + _LONGEST_CALENDAR)
    usual = usual.with_columns(date=pl.date_ranges("start_date", last)).explode("date").drop_nulls("date")
    runs = pl.any_horizontal(
        (pl.col(day) == 1) & (pl.col("date").dt.weekday() == k) for k, day in enumerate(WEEKDAYS, 1)
    )
    changes = pl.DataFrame(
        [dated.cells["service_id"], dated.date("date"), dated.whole("exception_type", 1, 2)]
    )
    keys = ["service_id", "date"]
    kept = usual.filter(runs).select(keys).join(changes.filter(exception_type=2), keys, "anti")
    return pl.concat([kept, changes.filter(exception_type=1).select(keys)]).unique()


def _choose_date(name: str, feeds: list[Feed], services: list[pl.DataFrame], date: dt.date | None) -> dt.date:
    """The Tuesday to Thursday with the median number of trips, of those that most feeds cover."""
    days = pl.concat(
        days.join(feed["trips"].cells.group_by("service_id").len(), "service_id")
        .group_by("date")
        .agg(pl.sum("len"))
        for feed, days in zip(feeds, services, strict=True)
    )
    days = days.group_by("date").agg(trips=pl.sum("len"), feeds=pl.len()).sort("date")
    if days.is_empty():
        raise InputError(
            f"{name}: no trip runs on any date. Check service_id in trips.txt against the calendar."
        )
    if date is not None:
        if date not in days["date"]:
            span = f"{days['date'][0]} to {days['date'][-1]}"
            raise InputError(
                f"{name}: nothing runs on {date}. The service is from {span}; choose one of its days."
            )
        return date
    days = days.filter(pl.col("feeds") == pl.max("feeds"))
    is_midweek = pl.col("date").dt.weekday().is_between(2, 4)
    days = days.filter(is_midweek | ~is_midweek.any())
    return days.filter(pl.col("trips") == pl.col("trips").quantile(0.5, "higher"))["date"][0]


def _runs(
    feed: Feed, services: pl.DataFrame, date: dt.date, counts: Counter[str], notes: list[str]
) -> pl.DataFrame:
    """The calls of the day, each with the `shift_s` that its run adds to the times."""
    calls = _calls(feed, counts, notes)
    spans = calls.group_by("trip_id").agg(
        pl.first("service_id"), first_s=pl.min("depart_s"), last_s=pl.max("arrive_s")
    )
    runs = spans.join(_starts(feed["frequencies"], notes), "trip_id", "left").with_columns(
        shift_s=(pl.col("start_s") - pl.col("first_s")).fill_null(0)
    )
    days_back = int(runs.select((pl.col("last_s") + pl.col("shift_s")).max()).item() or 0) // DAY_S
    days = services.filter(pl.col("date").is_between(date - dt.timedelta(days_back), date))
    runs = runs.join(days, "service_id").with_columns(
        pl.col("shift_s") - DAY_S * (date - pl.col("date")).dt.total_days()
    )
    runs = runs.filter(pl.col("last_s") + pl.col("shift_s") >= 0).select("trip_id", "shift_s").unique()
    kept = calls.join(runs, "trip_id", "semi").height
    counts.update(kept=kept, other_date=calls.height - kept)
    return calls.join(runs, "trip_id")


def _starts(repeats: FeedFile, notes: list[str]) -> pl.DataFrame:
    """trip_id and each `start_s` at which frequencies.txt has it leave its first stop."""
    start_s, end_s = (repeats.seconds(name).cast(pl.Int64) for name in ("start_time", "end_time"))
    repeats.parsed(
        "end_time",
        pl.when(end_s > start_s).then(end_s),
        "after start_time. Write 1 a.m. of the next day as 25:00:00",
    )
    periods = pl.DataFrame([repeats.cells["trip_id"], start_s, end_s, repeats.whole("headway_secs", 1)])
    overlaps = pl.col("start_time") < pl.col("end_time").shift().over("trip_id")
    if (ids := periods.sort("start_time").filter(overlaps)["trip_id"].unique().sort()).len():
        notes.append(
            f"{repeats.name}: periods overlap, which GTFS forbids, and the runs of all count: {examples(ids)}."
        )
    starts = periods.select("trip_id", start_s=pl.int_ranges("start_time", "end_time", "headway_secs"))
    return starts.explode("start_s")


def _calls(feed: Feed, counts: Counter[str], notes: list[str]) -> pl.DataFrame:
    """A blank time lies evenly between the departure before it and the arrival after it."""
    times = feed["stop_times"]
    rows = times.cells.select(
        *("trip_id", "stop_id"),
        times.whole("stop_sequence"),
        arrive_s=times.seconds("arrival_time", False),
        depart_s=times.seconds("departure_time", False),
        can_board=pl.col("pickup_type").ne_missing("1"),
        can_alight=pl.col("drop_off_type").ne_missing("1"),
    ).filter(times.cells["start_pickup_drop_off_window"].is_null())
    # A window in which to book a ride is no timetabled call, and must not be given a time.
    counts["on_demand"] += times.cells.height - rows.height
    arrive_s, depart_s = pl.coalesce("arrive_s", "depart_s"), pl.coalesce("depart_s", "arrive_s")
    position = pl.int_range(pl.len())
    timed = pl.when(depart_s.is_not_null()).then(position)
    share = (position - timed.forward_fill()) / (timed.backward_fill() - timed.forward_fill())
    left_s = depart_s.forward_fill()
    between_s = (left_s + share * (arrive_s.backward_fill() - left_s)).over("trip_id")
    trips = (
        feed["trips"]
        .cells.select("trip_id", "service_id", pl.col("route_id").fill_null(""))
        .unique("trip_id", keep="last")
    )
    rows = (
        rows.sort("trip_id", "stop_sequence", maintain_order=True)
        .with_columns(arrive_s=pl.coalesce(arrive_s, between_s), depart_s=pl.coalesce(depart_s, between_s))
        .join(trips, "trip_id", "left", maintain_order="left")
        .join(_stations(feed["stops"], notes), "stop_id", "left", maintain_order="left")
    )
    for reason, wrong in {
        "unknown_trip": pl.col("service_id").is_null(),
        "unknown_stop": (pl.col("lat") + pl.col("lon")).is_null(),
        "unreadable_time": pl.col("depart_s").is_null(),
        "repeated": ~pl.struct("trip_id", "stop_sequence").is_first_distinct(),
        "ends_before_start": (
            (pl.col("arrive_s") < pl.col("depart_s").shift()) | (pl.col("depart_s") < pl.col("arrive_s"))
        )
        .any()
        .over("trip_id"),
    }.items():
        kept = rows.filter(~wrong)
        counts[reason] += rows.height - kept.height
        rows = kept
    return rows.with_columns(stop_id="station")


def _stations(stops: FeedFile, notes: list[str]) -> pl.DataFrame:
    """For each stop_id, the `station` that it is part of, with its name and position."""
    own = stops.cells.select(
        "stop_id",
        "parent_station",
        name="stop_name",
        lat=stops.degrees("stop_lat", 90),
        lon=stops.degrees("stop_lon", 180),
    ).unique("stop_id", keep="last")
    is_nowhere = (pl.col("lat") == 0) & (pl.col("lon") == 0)
    if (nowhere := own.filter(is_nowhere).drop_nulls("stop_id").sort("stop_id")).height:
        notes.append(
            f"{stops.name}: these stops are at 0, 0, which is no position: "
            f"{labelled(nowhere, range(nowhere.height), 'stop_id')}. "
            "Calls at them are left out, but their platforms stand where they are listed."
        )
    placed = (
        own.drop_nulls(["lat", "lon"])
        .filter(~is_nowhere)
        .drop("parent_station")
        .rename({"stop_id": "station"})
    )
    has_parent = pl.col("parent_station").is_in(placed["station"].to_list())
    parents = own.select("stop_id", station=pl.when(has_parent).then("parent_station").otherwise("stop_id"))
    # A boarding area's parent is a platform, whose parent is the station.
    return parents.with_columns(pl.col("station").replace(parents["stop_id"], parents["station"])).join(
        placed, "station"
    )
