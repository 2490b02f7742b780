"""Opening users' files. Failing to do so is an `InputError`."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from vssbatch.errors import InputError
from vssbatch.storage.downloads import DOWNLOADS
from vssbatch.storage.files import is_url, locate, unreadable, version_in, versions
from vssbatch.storage.redaction import shown
from vssbatch.storage.web import download, is_web


@dataclass
class _Pins:
    downloads: ExitStack
    opened: dict[str, Path] = field(default_factory=dict)
    versions: dict[str, str | None] = field(default_factory=dict)


_pins: ContextVar[_Pins | None] = ContextVar("pins", default=None)


@contextmanager
def pinned() -> Iterator[dict[str, Path]]:
    """Within this, a URL is downloaded once however often it is opened. Yields the files opened so far."""
    if (outer := _pins.get()) is not None:
        yield outer.opened
        return
    with ExitStack() as downloads:
        token = _pins.set(pins := _Pins(downloads))
        try:
            yield pins.opened
        finally:
            _pins.reset(token)


@contextmanager
def local_copy(location: str) -> Iterator[Path]:
    """The file itself if it is local, else a temporary download of it."""
    with ExitStack() as own:
        pins = _pins.get() or _Pins(own)
        if location not in pins.opened:
            pins.opened[location], pins.versions[location] = _fetched(location, pins.downloads)
        yield pins.opened[location]


@contextmanager
def reading(location: str) -> Iterator[IO[bytes]]:
    with local_copy(location) as path:
        try:
            stream = path.open("rb")
        except (OSError, ValueError) as error:
            raise unreadable(location, error) from None
        with stream:
            yield stream


def fingerprint(location: str) -> str:
    """The version that a file's store gives it, or else its SHA-256. Of a pinned file, that of the copy in use."""
    pins = _pins.get()
    if pins and location in pins.versions:
        return pins.versions[location] or sha256(location)
    version = versions([location])[location] if is_url(location) else None
    return version or sha256(location)


def sha256(location: str) -> str:
    digest = hashlib.sha256()
    with reading(location) as stream:
        while block := stream.read(1 << 22):
            digest.update(block)
    return digest.hexdigest()


def _fetched(location: str, downloads: ExitStack) -> tuple[Path, str | None]:
    if not is_url(location):
        return Path(location), None
    copy = Path(downloads.enter_context(tempfile.TemporaryDirectory(prefix="vssbatch-")), "download")
    try:
        if is_web(location):
            download(location, copy)
            return copy, None
        return copy, _fetch_object(location, copy)
    except InputError:
        raise
    except Exception as error:  # Each store has errors of its own.
        raise unreadable(location, error) from None


def _fetch_object(location: str, copy: Path) -> str | None:
    """Fill `copy`, and return the version that it holds."""
    files, path = locate(location)
    with DOWNLOADS.turn(location):
        version = version_in(files.info(path))
        if version and DOWNLOADS.restore(location, version, copy):
            return version
        files.get_file(path, str(copy))
        if version:
            if version_in(files.info(path)) != version:
                raise InputError(f"{shown(location)} changed while it was being downloaded. Try again.")
            DOWNLOADS.keep(location, version, copy)
        return version
