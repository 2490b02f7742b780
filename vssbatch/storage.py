"""Internal. Local paths and URLs, handled alike through fsspec."""

import hashlib
import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import fsspec

from vssbatch.errors import InputError

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def is_url(location: str) -> bool:
    return _URL.match(location) is not None


def shown(text: str) -> str:
    """`text` with the user, password and query of every URL in it hidden."""
    text = re.sub(r"(?<=://)[^/\s]*@", "***@", text)
    return re.sub(r"""(://[^\s?"']*)\?[^\s"']*=[^\s"']*""", r"\1?***", text)


def locate(location: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system that holds a path or URL, and the path within it."""
    if not is_url(location):
        return fsspec.filesystem("file"), location
    try:
        return fsspec.core.url_to_fs(location)
    except (ImportError, ValueError) as error:
        raise InputError(shown(f"{location}: this kind of URL cannot be opened: {error}")) from None


def expand(patterns: Iterable[str]) -> list[str]:
    """The files that paths, globs and URLs name, each once. A pattern that names none is an error."""
    found: dict[str, None] = {}
    for pattern in patterns:
        files, path = locate(pattern)
        if pattern.startswith(("http://", "https://")) or files.isfile(path):
            found[pattern] = None
            continue
        if files.isdir(path):
            raise InputError(
                f"{shown(pattern)} is a folder. Name the files in it, such as {shown(pattern)}/*.csv"
            )
        matches = sorted(name for name in files.glob(path) if files.isfile(name))
        if not matches:
            raise InputError(f"{shown(pattern)}: no such file.")
        found.update(dict.fromkeys(files.unstrip_protocol(m) if is_url(pattern) else m for m in matches))
    return list(found)


@contextmanager
def reading(location: str) -> Iterator[IO[bytes]]:
    """Open a user's file. Failing to open it is an `InputError`."""
    files, path = locate(location)
    try:
        stream = files.open(path, "rb")
    except OSError as error:
        raise InputError(shown(f"{location}: cannot be read: {error.strerror or error}")) from None
    with stream:
        yield stream


@contextmanager
def local_copy(location: str) -> Iterator[Path]:
    """The file itself if it is local, else a temporary download of it."""
    if not is_url(location):
        yield Path(location)
        return
    with tempfile.TemporaryDirectory(prefix="vssbatch-") as folder:
        copy = Path(folder, "download")
        with reading(location) as source, copy.open("wb") as target:
            shutil.copyfileobj(source, target)
        yield copy


def fingerprint(location: str) -> str:
    """SHA-256 of a file's content."""
    digest = hashlib.sha256()
    with reading(location) as stream:
        while block := stream.read(1 << 22):
            digest.update(block)
    return digest.hexdigest()


def join(folder: str, *names: str) -> str:
    return "/".join([folder.rstrip("/"), *names])


@contextmanager
def writing(location: str, scratch: str | None = None) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all.

    A local file is drafted in `scratch` (default: beside it), which must be on the same disk. An object
    store shows an upload only once it is complete.
    """
    files, path = locate(location)
    if "file" not in files.protocol:
        with tempfile.NamedTemporaryFile(prefix="vssbatch-") as upload:
            yield upload
            upload.flush()
            files.put_file(upload.name, path)
        return
    target = Path(path)
    draft = Path(locate(scratch)[1] if scratch else target.parent, f".{uuid.uuid4().hex}.draft")
    for folder in (target.parent, draft.parent):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        with suppress(FileNotFoundError):
            draft.unlink()
