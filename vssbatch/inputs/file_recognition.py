"""What kind of file each one in a folder of downloads is."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs import penalties, weather
from vssbatch.inputs.files.archives import members
from vssbatch.inputs.files.clock import SECOND
from vssbatch.inputs.files.columns import Layout, recognise
from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.files.tables import Table, as_text, open_tables
from vssbatch.inputs.files.timestamps import parse_times
from vssbatch.inputs.places import travel_times
from vssbatch.inputs.places.router_responses import response_of
from vssbatch.inputs.snapshots import batches as snapshots
from vssbatch.inputs.stations import station_list, status
from vssbatch.inputs.trips import batches as trips

LAYOUTS = {
    "stations": station_list.LAYOUT,
    "trips": trips.LAYOUT,
    "status": status.LAYOUT,
    "availability": snapshots.LAYOUT,
    "weather": weather.LAYOUT,
    "travel_times": travel_times.LAYOUT,
}
"""By the key of [city] that names such files."""
DATE = r"^\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"
_ANYTHING = Layout("anything", {}, [])
_WIDE, _ROWS, _USUAL_RIDE_S = 12, 1000, 3 * 3600


@dataclass(frozen=True)
class Sample:
    """A table's headers, and the filled cells of its first rows as text. Known trips come without cells."""

    header: tuple[str, ...]
    is_gbfs: bool
    cells: pl.DataFrame
    is_matrix: bool = False

    def roles(self, layout: Layout, given: Mapping[str, Sequence[str]] | None = None) -> dict[str, str]:
        """Two columns for one role make a file no less of its kind, so the first stands here."""
        lenient = replace(layout, first_of_equals=list(layout.roles))
        return recognise("", list(dict.fromkeys(self.header)), lenient, given)

    def ambiguous(self, layout: Layout) -> list[str]:
        """The roles for which a reader will not choose among the columns."""
        found = []
        for role in self.roles(layout).keys() - set(layout.first_of_equals):
            strict = replace(layout, first_of_equals=list(layout.roles.keys() - {role}))
            try:
                recognise("", list(dict.fromkeys(self.header)), strict)
            except InputError:
                found.append(role)
        return sorted(found)

    def share(self, column: str, pattern: str) -> float:
        """Of the column's filled cells, those that match."""
        cells = self.cells[column]
        return int(cells.str.contains(pattern).sum()) / max(cells.count(), 1)

    @cached_property
    def times(self) -> dict[str, pl.Series]:
        """The columns of dates with a time of day, in microseconds. Day and month may be swapped."""
        found = {}
        for column in self.cells.columns:
            if self.share(column, r"\d[-/. ].*[ T]\d\d?[:.h]\d\d|^1\d{9}(\d{3})?$") > 0.8:
                early, late = (parse_times(self.cells[column], first)["time"] for first in (True, False))
                if (times := early.fill_null(late)).count():
                    found[column] = times
        return found

    @cached_property
    def rides(self) -> list[tuple[str, str]]:
        """The pairs of time columns of which the second follows the first as a ride's end does its start."""
        return [
            (start, end)
            for start, end in permutations(self.times, 2)
            if 2 * (self.times[end] - self.times[start]).is_between(1, _USUAL_RIDE_S * SECOND).sum()
            > self.cells.height
        ]

    @cached_property
    def kinds(self) -> list[str]:
        """The keys of [city] that the table could serve, going by its headers."""
        return ["travel_times"] if self.is_matrix else _kinds(self)

    @property
    def resembles_trips(self) -> bool:
        """Whether it has a start and an end, although some headers that trips need are unknown."""
        if self.is_gbfs:
            return False
        roles, history = self.roles(trips.LAYOUT), self.roles(snapshots.LAYOUT)
        if set(trips.STATIONS) <= roles.keys():
            return any(self.share(column, DATE) > 0.8 for column in self.cells.columns) or bool(self.times)
        return bool(self.rides) and not (self.measures or history.keys() & {"docks", "reported_at"})

    @property
    def measures(self) -> set[str]:
        return self.roles(weather.LAYOUT).keys() & {*weather.MEASURES, "temperature_max"}


def samples_of(location: str) -> list[Sample]:
    """One for each table in the file. Raises InputError if it cannot be opened."""
    with closing(members(location)) as unpacked:
        if (first := next(unpacked, None)) and response_of(first, Hints()):
            return [Sample((), False, pl.DataFrame(), is_matrix=True)]
    with open_tables([location], _ANYTHING, []) as tables:
        return [_sample(table) for table in tables]


def timezone_in(location: str) -> str | None:
    """That of a GBFS system_information file."""
    with (
        suppress(InputError, ValueError, LookupError, TypeError, RecursionError, StopIteration),
        closing(members(location)) as unpacked,
    ):
        if (path := next(unpacked).path).stat().st_size < 1 << 20:
            return str(json.loads(path.read_bytes())["data"]["timezone"])
    return None


def _sample(table: Table) -> Sample:
    bare = Sample(tuple(table.header), table.is_gbfs, pl.DataFrame())
    columns = [column for column in dict.fromkeys(table.header) if column]
    if len(columns) < 2 or trips.is_enough(bare.roles(trips.LAYOUT)):
        return bare
    for batch in table.batches(columns):
        return replace(bare, cells=pl.DataFrame([as_text(batch[column].head(_ROWS)) for column in columns]))
    return bare


def _kinds(sample: Sample) -> list[str]:
    def has(layout: Layout) -> bool:
        return set(layout.required) <= sample.roles(layout).keys()

    if trips.is_enough(sample.roles(trips.LAYOUT)):
        return ["trips"]
    if sample.resembles_trips or has(penalties.LAYOUT):
        return []
    if has(travel_times.LAYOUT):
        return ["travel_times"] * (len(sample.roles(travel_times.LAYOUT)) > 2)
    listed = sample.roles(station_list.LAYOUT).keys()
    is_wide = (
        len(sample.header) > _WIDE
        and sample.header[0] in ("", "time")
        and "station_id" not in listed
        and not sample.measures
    )
    is_history = is_wide or (has(snapshots.LAYOUT) and not sample.is_gbfs)
    found = {
        "availability": is_history,
        "status": has(status.LAYOUT) and not is_history,
        "stations": "station_id" in listed
        and bool({"capacity", "lat", "point"} & listed)
        and "stop_id" not in sample.header
        and (is_history or not sample.measures),
        "weather": has(weather.LAYOUT)
        and bool({"temperature_c", "temperature_max", "precipitation_mm"} & sample.measures),
    }
    return [kind for kind, is_found in found.items() if is_found]
