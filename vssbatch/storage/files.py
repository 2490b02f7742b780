"""Finding, listing, writing and removing files on disks and object stores, through fsspec.

Whatever the store, a failure is an `OSError` whose text holds no credentials.
"""

import datetime as dt
import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import fsspec

from vssbatch.errors import InputError
from vssbatch.storage.redaction import shown
from vssbatch.storage.web import is_web

VERSIONED = "etag:"
"""Begins a fingerprint that the store gave."""
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")
_S3 = re.compile(r"s3a?://", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """A file in a folder."""

    location: str
    name: str
    size: int
    modified_at: dt.datetime


def is_url(location: str) -> bool:
    return _URL.match(location) is not None


def join(folder: str, *names: str) -> str:
    return "/".join([folder.rstrip("/"), *names])


def locate(location: str) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system that holds a path or URL, and the path within it."""
    if not is_url(location):
        return fsspec.filesystem("file"), location
    if is_web(location):
        raise InputError(f"{shown(location)}: a web address can only be read, one file at a time.")
    if _S3.match(location) and "://***@" in shown(location):
        raise InputError(
            f"{shown(location)}: credentials do not belong in an S3 URL. "
            "Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, here and on the workers."
        )
    try:
        # Other processes write to the same folders, so a remembered listing would be wrong.
        return fsspec.core.url_to_fs(location, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise InputError(shown(f"{location}: this kind of URL cannot be opened: {error}")) from None


def unreadable(location: str, error: Exception) -> InputError:
    cause = "no such file" if isinstance(error, FileNotFoundError) else getattr(error, "strerror", None)
    return InputError(shown(f"{location}: cannot be read: {cause or error}"))


def version_in(info: dict[str, Any]) -> str | None:
    """What changes with an object's content, if its store tells."""
    tag = str(info.get("ETag") or info.get("etag") or "").strip('"')
    return f"{VERSIONED}{tag}:{info['size']}" if tag else None


def expand(patterns: Iterable[str]) -> list[str]:
    """The files that paths, globs and URLs name, each once. A pattern that names none is an error."""
    return list(versions(patterns))


def versions(patterns: Iterable[str]) -> dict[str, str | None]:
    """`expand`, with each file's version if the store lists one."""
    found: dict[str, str | None] = {}
    for pattern in patterns:
        try:
            with _as_os_errors():
                found.update({pattern: None} if is_web(pattern) else _matches(pattern))
        except OSError as error:
            raise unreadable(pattern, error) from None
    return found


def _matches(pattern: str) -> dict[str, str | None]:
    files, path = locate(pattern)
    try:
        own = files.info(path)
    except (FileNotFoundError, NotADirectoryError):
        own = {}
    if own.get("type") == "directory":
        raise InputError(
            f"{shown(pattern)} is a folder. Name the files in it, such as {join(shown(pattern), '*.csv')}"
        )
    if own:
        return {pattern: version_in(own)}
    found = files.glob(path, detail=True)
    matches = sorted(name for name, info in found.items() if info["type"] == "file" or files.isfile(name))
    if not matches:
        raise InputError(f"{shown(pattern)}: no such file.")
    return {
        files.unstrip_protocol(name) if is_url(pattern) else name: version_in(found[name]) for name in matches
    }


def listing(folder: str) -> list[Entry]:
    """The files directly in a folder, by name. A folder that does not exist has none."""
    files, path = locate(folder)
    try:
        with _as_os_errors():
            found = [info for info in files.ls(path, detail=True) if info["type"] == "file"]
            named = {info["name"].rpartition("/")[2]: info for info in found if info["name"] != path}
            return [
                Entry(join(folder, name), name, info["size"], _modified_at(files, info))
                for name, info in sorted(named.items())
                if name  # S3 consoles make a folder as an empty object whose key ends in a slash.
            ]
    except (FileNotFoundError, NotADirectoryError):
        return []


def _modified_at(files: fsspec.AbstractFileSystem, info: dict[str, Any]) -> dt.datetime:
    at = info.get("mtime") or info.get("LastModified") or files.modified(info["name"])
    return at if isinstance(at, dt.datetime) else dt.datetime.fromtimestamp(at, dt.UTC)


def exists(location: str) -> bool:
    files, path = locate(location)
    with suppress(FileNotFoundError, NotADirectoryError), _as_os_errors():
        return bool(files.info(path))
    return False


def load(location: str) -> bytes | None:
    """A file's content, or None if there is no such file."""
    files, path = locate(location)
    try:
        with _as_os_errors():
            return bytes(files.cat_file(path))
    except (FileNotFoundError, NotADirectoryError):
        return None


def touch(location: str) -> None:
    """Mark a file on a disk as used just now, if it is there and that is allowed."""
    if not is_url(location):
        with suppress(OSError):
            os.utime(location)


def remove(location: str) -> None:
    """Remove a file if it is there."""
    files, path = locate(location)
    with suppress(FileNotFoundError, NotADirectoryError), _as_os_errors():
        files.rm_file(path)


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
            with _as_os_errors():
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


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError, InputError):
        raise
    except Exception as error:
        raise OSError(shown(str(error) or type(error).__name__)) from None
