"""The routes between a job's places, kept beside the checkpoints so that a new station costs only its own."""

import hashlib
import io
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from vssbatch import storage
from vssbatch.models.arrays import Floats
from vssbatch.models.streets import router
from vssbatch.models.streets.router import FEW, Routed, Router
from vssbatch.models.streets.street_map import MODES, Mode
from vssbatch.steps.kit.products import Streets

_SEAL_BYTES = 32


def router_of(streets: Streets, mode: Mode) -> Router:
    assert streets.map is not None
    return Router(streets.map, mode, streets.detour, streets.drive_kmh)


def routed(streets: Streets, mode: Mode) -> Routed:
    """Between all the places. The answer is the same to the last bit whatever was stored."""
    places = streets.places
    location = _locations(streets)[mode] if streets.store else None
    known, before = (location and _load(location)) or (np.zeros((2, 0)), None)
    number = {place.tobytes(): k for k, place in enumerate(known.T)}
    old = np.array([number.get(place.tobytes(), -1) for place in places.T])
    new = np.flatnonzero(old < 0)
    if before is None or 2 * len(new) > FEW:  # Each takes a search from it and one to it.
        found = router_of(streets, mode).between(places, places)
    else:
        found = Routed(*(matrix[np.ix_(old, old)] for matrix in before))
        if len(new):
            own = router_of(streets, mode)
            out, back = own.between(places[:, new], places), own.between(places, places[:, new])
            for matrix, rows, columns in zip(found, out, back, strict=True):
                matrix[new], matrix[:, new] = rows, columns
    # A cluster's few stations do not displace the whole city.
    if location and len(new) and 2 * places.size >= known.size:
        _save(location, places, found)
    return found


def keep_routes(streets: Streets) -> None:
    """`prune` goes by the last use, and a night on which nothing has changed does not even open them."""
    for location in _locations(streets).values():
        storage.touch(location)


def _locations(streets: Streets) -> dict[Mode, str]:
    digest = hashlib.sha256(_code() + repr((streets.detour, streets.drive_kmh)).encode())
    for array in vars(streets.map).values():
        digest.update(array.tobytes())
    return {mode: storage.join(streets.store, f"routes-{mode}-{digest.hexdigest()}") for mode in MODES}


@cache
def _code() -> bytes:
    """Another version of the router may find other routes."""
    files = [Path(__file__), *sorted(Path(router.__file__).parent.glob("*.py"))]
    return b"".join(file.read_bytes() for file in files)


def _save(location: str, places: Floats, found: Routed) -> None:
    """A folder that cannot be written to costs only time."""
    content = io.BytesIO()
    for array in (places, *found):
        np.save(content, array, allow_pickle=False)
    with suppress(OSError), storage.writing(location) as stream:
        stream.write(hashlib.sha256(content.getbuffer()).digest())
        stream.write(content.getbuffer())


def _load(location: str) -> tuple[Floats, Routed] | None:
    """None if the file is gone or damaged."""
    try:
        content = storage.load(location) or b""
    except OSError:
        return None
    if content[:_SEAL_BYTES] != hashlib.sha256(memoryview(content)[_SEAL_BYTES:]).digest():
        return None
    stream = io.BytesIO(content)
    stream.seek(_SEAL_BYTES)
    return np.load(stream), Routed(np.load(stream), np.load(stream))
