"""Unpack a user's file. Its kind is told from its first bytes, since names and URLs often mislead."""

import bz2
import gzip
import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from vssbatch import storage
from vssbatch.errors import InputError

_COMPRESSED: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DEEPEST = 4
# zipfile raises RuntimeError for an encrypted member and for an unknown compression method.
_DAMAGED = (zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError, OSError, RuntimeError)


@dataclass(frozen=True)
class Member:
    """An unpacked file. `name` is for messages; `bundled` says that its archive holds others too."""

    name: str
    path: Path
    bundled: bool = False


def members(location: str) -> Generator[Member, None, None]:
    """The file itself or what it holds, in order of name. Each is on disk until the next is asked for."""
    name = storage.shown(location)
    with storage.local_copy(location) as path:
        if not os.access(path, os.R_OK) or not path.is_file():
            with storage.reading(location):  # for its message
                pass
        yield from _unpack(Member(name, path), _DEEPEST)


def first_bytes(path: Path, size: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size)


def _unpack(member: Member, depth: int) -> Iterator[Member]:
    if depth < 0:
        raise InputError(f"{member.name}: archives are nested too deeply. Unpack it first.")
    start = first_bytes(member.path, 8)
    opener = next((opener for mark, opener in _COMPRESSED.items() if start.startswith(mark)), None)
    if opener:
        with _extracted(member.name, partial(opener, member.path)) as path:
            yield from _unpack(Member(member.name, path, member.bundled), depth - 1)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(member, depth)
    else:
        yield member


def _unzip(member: Member, depth: int) -> Iterator[Member]:
    with _unpacking(member.name):
        archive = zipfile.ZipFile(member.path)
    with archive:
        if not member.bundled and {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise InputError(f"{member.name} is a spreadsheet, which is not read. Save its table as CSV.")
        entries = sorted(filter(_is_content, archive.infolist()), key=lambda entry: entry.filename)
        if not entries:
            raise InputError(f"{member.name}: the archive holds no files. Download it again.")
        for entry in entries:
            name = f"{member.name} ({entry.filename})"
            with _extracted(name, partial(archive.open, entry)) as path:
                yield from _unpack(Member(name, path, member.bundled or len(entries) > 1), depth - 1)


def _is_content(entry: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(entry.filename)
    return not (entry.is_dir() or "__MACOSX" in path.parts or path.name.startswith("."))


@contextmanager
def _extracted(name: str, opener: Callable[[], Any]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="vssbatch-") as folder:
        path = Path(folder, "member")
        with _unpacking(name), opener() as source, path.open("wb") as target:
            shutil.copyfileobj(source, target, 1 << 20)
        yield path


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise InputError(
            f"{name} cannot be unpacked: {error}. Download it again, or unpack it yourself."
        ) from None
