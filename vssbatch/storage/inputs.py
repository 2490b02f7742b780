"""Opening users' files. Failing to do so is an `InputError`."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from vssbatch.errors import InputError
from vssbatch.storage.files import is_url, locate, unreadable
from vssbatch.storage.web import download, is_web

_pins: ContextVar[tuple[dict[str, Path], ExitStack] | None] = ContextVar("pins", default=None)


@contextmanager
def pinned() -> Iterator[dict[str, Path]]:
    """Within this, a URL is downloaded once however often it is opened. Yields the files opened so far."""
    if (outer := _pins.get()) is not None:
        yield outer[0]
        return
    opened: dict[str, Path] = {}
    with ExitStack() as downloads:
        token = _pins.set((opened, downloads))
        try:
            yield opened
        finally:
            _pins.reset(token)


@contextmanager
def local_copy(location: str) -> Iterator[Path]:
    """The file itself if it is local, else a temporary download of it."""
    with ExitStack() as own:
        opened, downloads = _pins.get() or ({}, own)
        if location not in opened:
            opened[location] = _fetched(location, downloads)
        yield opened[location]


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
    """SHA-256 of a file's content."""
    digest = hashlib.sha256()
    with reading(location) as stream:
        while block := stream.read(1 << 22):
            digest.update(block)
    return digest.hexdigest()


def _fetched(location: str, downloads: ExitStack) -> Path:
    if not is_url(location):
        return Path(location)
    copy = Path(downloads.enter_context(tempfile.TemporaryDirectory(prefix="vssbatch-")), "download")
    try:
        if is_web(location):
            download(location, copy)
        else:
            files, path = locate(location)
            files.get_file(path, str(copy))
    except InputError:
        raise
    except Exception as error:  # Each store has errors of its own.
        raise unreadable(location, error) from None
    return copy
