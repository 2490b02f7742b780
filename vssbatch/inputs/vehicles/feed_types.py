"""GBFS vehicle_types.json, which says what the ids in a status stand for."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files import gbfs
from vssbatch.inputs.files.discovery import feed_text, listed_address
from vssbatch.inputs.files.json_records import parse_json
from vssbatch.inputs.files.quality import Read, tally

_PROPULSION = {
    "human": "classic",
    **dict.fromkeys(("electric_assist", "electric", "hydrogen_fuel_cell"), "electric"),
    **dict.fromkeys(("combustion", "combustion_diesel", "hybrid", "plug_in_hybrid"), "other"),
}


def read_vehicle_types(files: Sequence[str]) -> Read:
    """`id` and `kind`, which is "classic", "electric" or "other". A type that does not say enough is left out."""
    types = [each for location in files for each in _types_in(location)]
    told = [
        (id_, kind) for each in types if (id_ := _word(each, "vehicle_type_id")) and (kind := _kind(each))
    ]
    kinds = dict(told)
    counts = tally(len(kinds), no_kind=len(types) - len(told), repeated=len(told) - len(kinds))
    return Read(
        pl.DataFrame(sorted(kinds.items()), {"id": pl.String, "kind": pl.String}, orient="row"), counts
    )


def types_beside(status: Sequence[str]) -> list[str]:
    """Where the types of these status files are: where their gbfs.json says, or else in the same folder."""
    found = []
    for location in storage.expand(status):
        if listed := listed_address(location, "vehicle_types"):
            found.append(listed)
        elif not storage.is_web(location):
            folder = re.sub(r"[^/\\]*$", "", location)
            found += filter(storage.exists, (f"{folder}vehicle_types.json{end}" for end in ("", ".gz")))
    return list(dict.fromkeys(found))


def lists_types(file: Path) -> bool:
    """Whether a file is vehicle_types.json, whatever its name. Only small ones are opened."""
    with suppress(InputError, OSError, StopIteration):
        if ".json" in file.name.lower() and file.stat().st_size < 1 << 18:
            return bool(_types_in(str(file)))
    return False


def _types_in(location: str) -> list[Any]:
    name = storage.shown(location)
    types = gbfs.data_of(parse_json(name, feed_text(location))).get("vehicle_types")
    if not isinstance(types, list):
        raise InputError(f"{name} has no list at data.vehicle_types. Give the feed's vehicle_types.json.")
    return types


def _word(entry: Any, key: str) -> str:
    value = entry.get(key) if isinstance(entry, dict) else None
    return value.encode(errors="replace").decode().strip() if isinstance(value, str) else ""


def _kind(entry: Any) -> str | None:
    form, propulsion = (_word(entry, key).lower() for key in ("form_factor", "propulsion_type"))
    if form in ("bicycle", "bike"):
        return _PROPULSION.get(propulsion)
    return "other" if form else None
