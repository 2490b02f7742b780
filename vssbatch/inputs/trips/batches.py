"""Any operator's trip files as batches of canonical columns, with every row still there."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.clock import DAY, Clock, Times, clock_of, shortest_reading
from vssbatch.inputs.files.columns import Layout, meanings, recognise
from vssbatch.inputs.files.hints import hints_of
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.tables import Table, as_text, open_tables
from vssbatch.inputs.files.text import MALFORMED, PLACE
from vssbatch.inputs.files.timestamps import decide_day_first, depends_on_order, parse_times
from vssbatch.inputs.files.vocabulary import MEANING
from vssbatch.inputs.trips import durations
from vssbatch.inputs.trips.rounding import Companions, Lengths, rounding_s

TIMES = ["started_at", "ended_at"]
STATIONS = ["start_station_id", "end_station_id"]
NAMES = ["start_station_name", "end_station_name"]
COORDINATES = ["start_lat", "start_lon", "end_lat", "end_lon"]
_DURATIONS = {"duration_ms": 0.001, "duration_s": 1.0, "duration_minutes": 60.0, "duration": None}
_YES_OR_NO = r"(?i)(^|[\W_])(is|has)[\W_]?station|^(is|has)[\W_]|(?-i:(Is|Has|^is|^has)[A-Z])"
_TIME_OF_DAY = r"^\d{1,2}[:h]"


def _roles(side: str, time: str, bare: str, alone: str) -> dict[str, list[str]]:
    words = "|".join(word for word, meaning in MEANING.items() if meaning == side)
    # Beside a return station, the "rental station" is the start.
    places = [f"{side} zone trip?", f"{side} site trip?", *["trip station"] * (side == "start")]
    return {
        time: [
            f"=({words}) ?(date ?time|timestamp)( ?local)?",
            f"{side} time date? utc? trip? ms?",
            f"{side} date utc? trip?",
            f"{side} trip utc?",
            f"{side} utc",
            f"={alone}",
        ],
        f"{side}_date": [f"{side} date utc? trip?"],
        f"{side}_station_id": [
            f"{side} station id",
            f"{side} id",
            f"{side} station",
            f"{side} station name",
            f"{side} name",
            f"={bare}",
            *(f"{place} {kind}" for kind in ("id", "name", "") for place in places),
        ],
        f"{side}_station_name": [
            f"{side} name station?",
            f"{side} station",
            *(f"{place} {kind}" for kind in ("name", "") for place in places),
        ],
        f"{side}_lat": [f"{side} lat station? trip?"],
        f"{side}_lon": [f"{side} lon station? trip?"],
    }


_ROLES = _roles(
    "start",
    "started_at",
    "origin|origine|origen|from",
    "start(ed)?( at)?|begin|departure|depart|debut|inicio|salida",
) | _roles(
    "end",
    "ended_at",
    "destination|destino|to",
    "end(ed)?( at)?|stop(ped)?( at)?|finish|arrival|return|retour|fin|arrivee|llegada",
)
_ROLES["started_at"] += ["time date? utc? trip?", "date utc? trip?"]
_ROLES["start_date"] += ["date utc? trip?"]
LAYOUT = Layout(
    "trips",
    _ROLES
    | {role: [] for role in _DURATIONS}
    | {
        "duration": [
            "duration trip? count? s?",
            "duration trip? count? ms? minutes?",
            "trip time s? minutes?",
        ],
        "trip_id": ["trip id", "id"],
        "bike_id": ["bike id", "bike"],
        "bike_type": [
            "bike type",
            "=(bike|bicycle|vehicle|rideable) ?(model|kind|category|class)",
            "=(modele?|modelo)( de| du)? (velo|bici|bicicleta)|(fahrrad|rad|fahrzeug|fiets) ?type?",
            "bike type id",
            "=(bike|vehicle) ?type ?name|model",
        ],
        "rider_type": ["rider type", "rider"],
        "malformed_line": [],
        "unreadable_times": [],
    },
    required=[*TIMES, *STATIONS],
    first_of_equals=["bike_type", "rider_type", "start_station_name", "end_station_name", "duration"],
)


def is_enough(roles: Collection[str]) -> bool:
    """A duration can stand for the end, and coordinates for the stations."""
    has_places = set(STATIONS) <= set(roles) or set(COORDINATES) <= set(roles)
    return has_places and "started_at" in roles and any(role in roles for role in ("ended_at", *_DURATIONS))


def trip_batches(
    files: Sequence[str], timezone: str, further: Sequence[str], notes: list[str]
) -> Iterator[pl.DataFrame]:
    """Every row of the files in order: `TIMES`, `STATIONS` and the `further` canonical columns.

    Times are microseconds since 1970 in UTC, null if unreadable. A column that a file lacks is null.
    """
    for _, batches in trip_tables(files, timezone, further, notes):
        yield from batches


def trip_tables(
    files: Sequence[str], timezone: str, further: Sequence[str], notes: list[str]
) -> Iterator[tuple[Table, Iterator[pl.DataFrame]]]:
    """`trip_batches`, table by table."""
    clock = clock_of(timezone)
    with open_tables(files, LAYOUT, notes, lambda table: is_enough(table.columns)) as tables:
        for opened in tables:
            table = _without_flags(opened, hints_of(files).columns)
            ingested_in = table.metadata.get("timezone", timezone)
            if ingested_in != timezone:
                notes.append(f"{table.name} was ingested in the time zone {ingested_in}, not {timezone}.")
            yield table, _table_batches(table, clock, further, notes)


def station_header(table: Table) -> str:
    """The operator's header over the start stations, which ingested files remember."""
    return table.metadata.get("station_header", table.columns.get(STATIONS[0], ""))


def _without_flags(table: Table, given: dict[str, list[str]]) -> Table:
    """A column such as RETURN_IS_STATION says whether there was a station, not which."""
    chosen = {table.columns.get(role, "") for role in [*STATIONS, *NAMES]}
    chosen -= {header for headers in given.values() for header in headers}
    if not (flags := sorted(header for header in chosen if re.search(_YES_OR_NO, header))):
        return table
    columns = recognise(table.name, [c for c in table.header if not re.search(_YES_OR_NO, c)], LAYOUT, given)
    if not is_enough(columns):
        raise InputError(
            f"{table.name}: {examples(flags)} can only say yes or no. Name the columns of the stations:\n"
            "[city.columns]" + "".join(f'\n{role} = "..."' for role in STATIONS if role not in columns)
        )
    return replace(table, columns=columns)


def _table_batches(
    table: Table, clock: Clock, further: Sequence[str], notes: list[str]
) -> Iterator[pl.DataFrame]:
    length = (
        None if "ended_at" in table.columns else next(role for role in _DURATIONS if role in table.columns)
    )
    time_roles, unit_s = (
        ["started_at", length or "ended_at", "start_date", "end_date"],
        _DURATIONS.get(length or ""),
    )
    # Beside an end, a duration tells what rounding the times has hidden.
    stated = [] if length else [role for role in _DURATIONS if role in table.columns][:1]
    day_first, companions, lengths = table.day_first, None, Lengths()
    timed, unreadable, example = 0, 0, ""
    malformed: list[int] = []
    for cells in table.batches(_columns(table, [*time_roles, *STATIONS, *further, *stated])):
        written = _written_times(table, cells)
        if day_first is None and any(map(depends_on_order, written)):
            every = (
                s for more in table.batches(_columns(table, time_roles)) for s in _written_times(table, more)
            )
            day_first = decide_day_first(table.name, every, notes)
        times = _instants(table, cells, written, bool(day_first), clock)
        if length:
            written.append(cells[table.columns[length]])
            unit_s = unit_s or durations.unit_s(table.name, written[1], notes)
            times.append((times[0] + durations.microseconds(written[1], unit_s)).alias("ended_at"))
        lost = [time.is_null() & text.is_not_null() for time, text in zip(times, written, strict=True)]
        for role, text, wrong in zip(time_roles, written, lost, strict=False):
            if not example and wrong.any():
                row = wrong.arg_true()[0]
                example = (
                    f"{table.name}, {table.unit} {cells[PLACE][row]}, column {table.columns[role]!r}: "
                    f"{str(text[row])[:80]!r} is not {'a duration' if role == length else 'a date and time'}"
                )
        batch = pl.DataFrame([*times, *(_column(table, cells, role) for role in [*STATIONS, *further])])
        if not timed and "trip_id" in further and "trip_id" not in table.columns:
            companions = Companions() if rounding_s(clock.wall(times[0].drop_nulls().to_numpy())) else None
        if companions:
            batch = batch.with_columns(trip_id=companions.numbers(batch.select(*TIMES, *STATIONS, "bike_id")))
        if stated:
            said = cells[table.columns[stated[0]]]
            batch = batch.with_columns(durations.exact_ends(batch, said, _DURATIONS[stated[0]], clock))
            if "trip_id" in further and not companions and not {"trip_id", "bike_id"} & table.columns.keys():
                batch = batch.with_columns(trip_id=lengths.marks(batch.select(*TIMES, *STATIONS), said))
        timed += cells.height
        unreadable += int((lost[0] | lost[1]).sum())
        if "malformed_line" in further and table.unit == "line":
            batch = batch.with_columns(malformed_line=cells[MALFORMED])
            malformed += cells.drop_nulls(MALFORMED)[PLACE].head(6 - len(malformed)).to_list()
        if "unreadable_times" in further and (lost[0] | lost[1]).any():
            both = pl.concat_str(
                [pl.lit(text.cast(pl.String).fill_null("")) for text in written], separator=" | "
            )
            batch = batch.with_columns(unreadable_times=pl.when(lost[0] | lost[1]).then(both))
        yield batch
    if 2 * unreadable > timed:
        raise InputError(
            f"{example}, and {unreadable:,} of {timed:,} trips are like that. "
            "Write times like 2023-01-31 17:05:00, with an offset if they are not local."
        )
    if malformed:
        notes.append(f"{table.name}: lines {examples(malformed)} do not have as many cells as the header.")
    if unreadable:
        notes.append(f"{example}. Trips with such a time: {unreadable:,}.")


def _columns(table: Table, roles: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(table.columns[role] for role in roles if role in table.columns))


def _column(table: Table, cells: pl.DataFrame, role: str) -> pl.Series:
    kind = pl.Float64 if role in COORDINATES else pl.String
    if role not in table.columns:
        return pl.repeat(None, cells.height, dtype=kind, eager=True).alias(role)
    column = cells[table.columns[role]].alias(role)
    if role not in COORDINATES:
        return as_text(column)
    if not column.dtype.is_numeric():
        column = column.cast(pl.String).str.replace(",", ".", literal=True)
    return column.cast(kind, strict=False)


def _written_times(table: Table, cells: pl.DataFrame) -> list[pl.Series]:
    """The start and any end as the file has them, joined to their dates where those stand apart."""
    written = []
    for role, own in zip(
        [role for role in TIMES if role in table.columns], ["start_date", "end_date"], strict=False
    ):
        times, dates = cells[table.columns[role]], table.columns.get(own, table.columns.get("start_date"))
        if not (times.dtype.is_numeric() or isinstance(times.dtype, pl.Datetime)):
            times = times.cast(pl.String)
            if (
                dates not in (None, times.name)
                and (is_bare := times.str.contains(_TIME_OF_DAY).fill_null(False)).any()
            ):
                day = cells[str(dates)].cast(pl.String).str.replace(r"[ T]\d\d?:\d\d.*$", "")
                times = (day + " " + times).zip_with(is_bare, times)
        written.append(times)
    return written


def _instants(
    table: Table, cells: pl.DataFrame, written: Sequence[pl.Series], day_first: bool, clock: Clock
) -> list[pl.Series]:
    parsed = [parse_times(each, day_first) for each in written]
    for k, role in enumerate(TIMES[: len(parsed)]):
        if "utc" in meanings(table.columns[role]):
            parsed[k] = parsed[k].with_columns(zoned=pl.lit(True))
    if len(parsed) > 1 and "end_date" not in table.columns and written[1].dtype == pl.String:
        # An end that has only a time of day, and an early one, is past midnight.
        is_bare = cells[table.columns["ended_at"]].cast(pl.String).str.contains(_TIME_OF_DAY)
        is_next_day = is_bare & (parsed[1]["time"] < parsed[0]["time"] - DAY // 2)
        parsed[1] = parsed[1].with_columns(pl.col("time") + DAY * is_next_day.fill_null(False).cast(pl.Int64))
    if all(times["zoned"].all() for times in parsed):
        return [times["time"].alias(role) for role, times in zip(TIMES, parsed, strict=False)]
    chosen = shortest_reading(_readings(parsed[0], clock), _readings(parsed[-1], clock))
    return [
        pl.Series(role, instants).set(times["time"].is_null(), None)
        for role, instants, times in zip(TIMES, chosen, parsed, strict=False)
    ]


def _readings(times: pl.DataFrame, clock: Clock) -> tuple[Times, Times]:
    written, zoned = times["time"].fill_null(0).to_numpy(), times["zoned"].to_numpy()
    before, after = clock.instants(written)
    before[zoned] = after[zoned] = written[zoned]
    return before, after
