"""What kind of file each one in a folder of downloads is."""

import json
from contextlib import closing, suppress

from vssbatch.errors import InputError
from vssbatch.inputs import penalties, weather
from vssbatch.inputs.files.archives import members
from vssbatch.inputs.files.columns import Layout, recognise
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.places import travel_times
from vssbatch.inputs.snapshots import batches as snapshots
from vssbatch.inputs.stations import station_list, status
from vssbatch.inputs.trips import batches as trips

_ANYTHING = Layout("anything", {}, [])
_WIDE = 12


def kinds_of(location: str) -> list[str]:
    """The keys of [city] that the file could serve, going by its headers. Raises InputError if it is no table."""
    with open_tables([location], _ANYTHING, []) as tables:
        found = [kind for table in tables for kind in _kinds(table)]
    return list(dict.fromkeys(found))


def header_of(location: str) -> list[str]:
    with open_tables([location], _ANYTHING, []) as tables:
        return list(next(tables).header)


def timezone_in(location: str) -> str | None:
    """That of a GBFS system_information file."""
    with (
        suppress(InputError, ValueError, LookupError, TypeError, RecursionError),
        closing(members(location)) as unpacked,
    ):
        if (path := next(unpacked).path).stat().st_size < 1 << 20:
            return str(json.loads(path.read_bytes())["data"]["timezone"])
    return None


def _kinds(table: Table) -> list[str]:
    def roles(layout: Layout) -> set[str]:
        with suppress(InputError):
            return set(recognise(table.name, table.header, layout))
        return set()

    def has(layout: Layout) -> bool:
        return set(layout.required) <= roles(layout)

    if trips.is_enough(roles(trips.LAYOUT)):
        return ["trips"]
    if has(travel_times.LAYOUT) or has(penalties.LAYOUT):
        return ["travel_times"] * has(travel_times.LAYOUT)
    listed, measures = roles(station_list.LAYOUT), roles(weather.LAYOUT)
    is_wide = (
        len(table.header) > _WIDE
        and table.header[0] in ("", "time")
        and "station_id" not in listed
        and len(measures) < 2
    )
    is_history = is_wide or (
        has(snapshots.LAYOUT) and not table.is_gbfs and "time" in roles(snapshots.LAYOUT)
    )
    found = {
        "availability": is_history,
        "status": has(status.LAYOUT) and not is_history,
        "stations": "station_id" in listed
        and bool({"capacity", "lat", "point"} & listed)
        and "stop_id" not in table.header,
        "weather": "time" in measures and bool({"temperature_c", "precipitation_mm"} & measures),
    }
    return [kind for kind, is_found in found.items() if is_found]
