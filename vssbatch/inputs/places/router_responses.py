"""OSRM's table response and Valhalla's matrix, as those routers write them."""

import json
import re
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from vssbatch.earth import Floats
from vssbatch.errors import InputError
from vssbatch.inputs.files import text
from vssbatch.inputs.files.archives import Member, first_bytes, members
from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.files.quality import examples

# Neither router keeps its keys in one order, but one of these comes early.
_KEYS = re.compile(
    r'"(sources_to_targets|durations|distances|sources|destinations|targets|fallback_speed_cells|error_code)"\s*:'
    r'|"code"\s*:\s*"(No|Invalid|TooBig|Disabled)'
)
_START = 1 << 14


@dataclass(frozen=True, eq=False)
class Response:
    """`seconds` is [source, target], NaN for no route.

    `sources` and `targets`, if the router names them, are rows of lat, lon and the metres by which it moved the
    point onto a street, with NaN for what it does not say.
    """

    name: str
    seconds: Floats
    sources: Floats | None
    targets: Floats | None


def responses_in(location: str, hints: Hints, notes: list[str]) -> list[Response]:
    """Those in a file or an archive; none if it is something else. A router's error message is refused."""
    with closing(members(location)) as unpacked:
        found = [(member.name, response_of(member, hints)) for member in unpacked]
    responses = [response for _, response in found if response]
    if responses:
        notes.extend(f"{name} was skipped: it is not a router's matrix." for name, each in found if not each)
    return responses


def response_of(member: Member, hints: Hints) -> Response | None:
    if not first_bytes(member.path, 256).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{"):
        return None
    encoding = text.detect_encoding(member, hints)[0]
    with text.open_text(member, encoding) as stream:
        if not _KEYS.search(stream.read(_START)):
            return None
    name, content = member.name, text.read_whole(member, encoding)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        if '"durations"' not in content and '"sources_to_targets"' not in content:
            return None
        raise InputError(
            f"{name} is not valid JSON ({error}). Save each of the router's responses whole, in a file of its own."
        ) from None
    if "error_code" in document or document.get("code", "Ok") != "Ok":
        said = [document[key] for key in ("code", "error_code", "message", "error") if key in document]
        raise InputError(
            f"{name} is a router's error message, not a matrix: {examples(said)}. Mend the request and save it "
            "again. If it was too large, ask for the matrix in parts and list all the files."
        )
    matrix = document.get("sources_to_targets", document)
    if isinstance(matrix, dict) and "durations" not in matrix:
        if "distances" not in matrix:
            return None
        raise InputError(f"{name} has distances but no durations. Ask the router for annotations=duration.")
    try:
        seconds = _seconds(matrix["durations"] if isinstance(matrix, dict) else _verbose_rows(matrix))
        # These are straight lines that OSRM put where it found no route.
        for source, target in document.get("fallback_speed_cells") or ():
            seconds[source, target] = np.nan
        sources = _points(document.get("sources"), seconds.shape[0])
        targets = _points(document.get("destinations", document.get("targets")), seconds.shape[1])
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{name} is not a matrix as OSRM or Valhalla writes it: {cause}. Save the router's response unchanged."
        ) from None
    return Response(name, seconds, sources, targets)


def _verbose_rows(matrix: list[Any]) -> list[list[Any]]:
    """Valhalla's cells say where they belong, and come in rows or in one list."""
    cells = [cell for row in matrix for cell in (row if isinstance(row, list) else [row])]
    times = {(cell["from_index"], cell["to_index"]): cell["time"] for cell in cells}
    height, width = (len({pair[end] for pair in times}) for end in (0, 1))
    if not len(cells) == len(times) == height * width:
        raise ValueError(f"it has {len(cells):,} cells for {height:,} sources and {width:,} targets")
    return [[times[source, target] for target in range(width)] for source in range(height)]


def _seconds(rows: list[list[Any]]) -> Floats:
    if not rows or not rows[0]:
        raise ValueError("it has no times")
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise ValueError(f"row {number} has {len(row):,} times, and row 1 has {len(rows[0]):,}")
        if not set(map(type, row)) <= {int, float, type(None)}:
            raise ValueError(f"row {number} has a time that is neither a number nor null")
    return np.array(rows, np.float64)


def _points(listed: list[Any] | None, count: int) -> Floats | None:
    if not listed:
        return None
    if len(listed) == 1 and isinstance(listed[0], list):  # older Valhalla
        listed = listed[0]
    if len(listed) != count:
        raise ValueError(f"it lists {len(listed):,} locations where its times are for {count:,}")
    return np.array([_point(each) for each in listed], np.float64)


def _point(listed: dict[str, Any] | None) -> tuple[Any, Any, Any]:
    if listed is None:
        return None, None, None
    if "location" in listed:
        return listed["location"][1], listed["location"][0], listed.get("distance")
    return listed["lat"], listed["lon"], None
