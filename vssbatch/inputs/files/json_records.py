"""JSON as rows of flat text: an array of records, wherever it lies in the document, or one record a line."""

import json
from collections.abc import Iterator
from typing import IO, Any

from vssbatch.errors import InputError

Record = dict[str, str | None]

# Numbers stay as written, so that an id of 5379.10 does not become 5379.1.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
_DEEPEST, _LONGEST_LIST = 6, 4


def parse_json(name: str, text: str) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "Download it again."
        ) from None
    except RecursionError:
        return None


def record_in(line: str) -> Record | None:
    """None unless the line is one whole object."""
    try:
        record = _DECODER.decode(line)
    except (json.JSONDecodeError, RecursionError):
        return None
    return flattened(record) if isinstance(record, dict) else None


def numbered_lines(stream: IO[str]) -> Iterator[tuple[int, str]]:
    return ((number, line.strip()) for number, line in enumerate(stream, 1) if line.strip())


def records_in(document: Any, depth: int = _DEEPEST) -> list[dict[str, Any]]:
    """The longest list of objects. An object whose values are objects of one shape is such a list too."""
    if isinstance(document, list):
        is_table = all(isinstance(each, dict) for each in document)
        found = document if is_table else []
        # A list of one, such as the only city of a country, may just wrap the table.
        inner = records_in(found[0], depth - 1) if len(found) == 1 and depth else []
        return inner if len(inner) > _LONGEST_LIST else found
    if not isinstance(document, dict) or not depth:
        return []
    values = list(document.values())
    if len(values) > 1 and all(isinstance(v, dict) and v.keys() == values[0].keys() for v in values):
        return [{"key": key} | value for key, value in document.items()]
    return max((records_in(value, depth - 1) for value in values), key=len, default=[])


def flattened(record: dict[str, Any]) -> Record:
    """A nested field goes by its path, such as "position.lat". A GeoJSON point gives a `lat` and a `lon`."""
    if record.get("type") == "Feature" and isinstance(properties := record.get("properties"), dict):
        record = properties | {"geometry": record.get("geometry"), "feature": record.get("id")}
    return {path: cell for key, value in record.items() for path, cell in _cells(key, value, _DEEPEST)}


def _cells(path: str, value: Any, depth: int) -> Iterator[tuple[str, str | None]]:
    if isinstance(value, list):
        value = dict(enumerate(value[:_LONGEST_LIST]))
    if not isinstance(value, dict):
        yield _valid(path), None if value is None else _valid(str(value)).strip() or None
    elif depth:
        if "coordinates" in value:
            is_point = value.get("type") == "Point" and isinstance(value["coordinates"], list)
            if is_point or "type" in value:
                value = dict(zip(("lon", "lat"), value["coordinates"], strict=False)) if is_point else {}
        for key, inner in value.items():
            # MongoDB's exports wrap a value in its type, as in {"$date": ...}.
            is_wrapper = len(value) == 1 and str(key).startswith("$")
            yield from _cells(path if is_wrapper else f"{path}.{key}", inner, depth - 1)


def _valid(text: str) -> str:
    """JSON can spell half a surrogate pair, which no table can hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()
