"""Unpack a user's file. Its kind is told from its first bytes, since names and URLs often mislead."""

import bz2
import gzip
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DEEPEST = 4
MOST_UNPACKED, MOST_RATIO, ALWAYS_UNPACKED, LARGEST_WORKBOOK = 20_000_000_000, 200, 100_000_000, 500_000_000
# zipfile raises RuntimeError for an encrypted member and for an unknown compression method.
_DAMAGED = (zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError, OSError, RuntimeError)


@dataclass(frozen=True)
class Member:
    """An unpacked file. `name` is for messages; `bundled` says that its archive holds others too."""

    name: str
    path: Path
    bundled: bool = False
    is_sheet: bool = False
    is_hidden: bool = False


def members(location: str) -> Generator[Member, None, None]:
    """The file itself or what it holds, in order of name. Each is on disk until the next is asked for."""
    name = storage.shown(location)
    with storage.local_copy(location) as path:
        if not os.access(path, os.R_OK) or not path.is_file():
            with storage.reading(location):  # for its message
                pass
        yield from _unpack(
            Member(name, path),
            _DEEPEST,
            [min(MOST_UNPACKED, max(MOST_RATIO * path.stat().st_size, ALWAYS_UNPACKED))],
        )


def first_bytes(path: Path, size: int) -> bytes:
    with path.open("rb") as stream:
        return stream.read(size)


def _unpack(member: Member, depth: int, budget: list[int]) -> Iterator[Member]:
    """`budget` holds the bytes that the outermost file may still unpack to."""
    if depth < 0:
        raise InputError(f"{member.name}: archives are nested too deeply. Unpack it first.")
    start = first_bytes(member.path, 8)
    opener = next((opener for mark, opener in _COMPRESSED.items() if start.startswith(mark)), None)
    if opener:
        with (
            member.path.open("rb") as raw,
            _extracted(member.name, partial(opener, raw), budget, raw) as path,
        ):
            yield from _unpack(Member(member.name, path, member.bundled), depth - 1, budget)
    elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(member, depth, budget)
    else:
        yield member


def _unzip(member: Member, depth: int, budget: list[int]) -> Iterator[Member]:
    with _unpacking(member.name):
        archive = zipfile.ZipFile(member.path)
    with archive:
        size = sum(entry.file_size for entry in archive.infolist())
        _check_size(member.name, size, budget[0])
        if {"xl/workbook.xml", "content.xml"} & set(archive.namelist()):
            yield from _sheets(member, size)
            return
        entries = sorted(filter(_is_content, archive.infolist()), key=lambda entry: entry.filename)
        if not entries:
            raise InputError(f"{member.name}: the archive holds no files. Download it again.")
        for entry in entries:
            name = f"{member.name} ({entry.filename})"
            with _extracted(name, partial(archive.open, entry), budget) as path:
                yield from _unpack(Member(name, path, member.bundled or len(entries) > 1), depth - 1, budget)


def _sheets(member: Member, size: int) -> Iterator[Member]:
    """Each sheet of a workbook as CSV, with its rows where they were."""
    import fastexcel

    if size > LARGEST_WORKBOOK:
        raise InputError(
            f"{member.name} unpacks to over {LARGEST_WORKBOOK / 1e6:.0f} MB. Save its table as CSV."
        )
    try:
        book = fastexcel.read_excel(member.path.read_bytes())
        loaded = [
            book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names
        ]
        sheets = {sheet.name: sheet.to_polars() for sheet in loaded}
    except fastexcel.FastExcelError as error:
        raise InputError(
            f"{member.name} cannot be read as a spreadsheet ({str(error).splitlines()[0]}). Save it as CSV."
        ) from None
    filled = {name: cells for name, cells in sheets.items() if cells.height and cells.width}
    hidden = {sheet.name for sheet in loaded if sheet.visible != "visible"}
    bundled = member.bundled or len(filled.keys() - hidden) > 1
    with tempfile.TemporaryDirectory(prefix="vssbatch-") as folder:
        for name, cells in filled.items():
            # Spreadsheets keep a bare time of day on their first date.
            cells.with_columns(pl.all().str.replace(r"^1899-12-3[01] ", "")).write_csv(
                path := Path(folder, "sheet"), include_header=False
            )
            yield Member(f"{member.name} (sheet {name})", path, bundled, True, name in hidden)


def _check_size(name: str, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{name} unpacks to over {MOST_UNPACKED / 1e9:.0f} GB, or over {MOST_RATIO} times its own "
            "size, as no table does. "
            "If it is sound, unpack it yourself."
        )


def _is_content(entry: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(entry.filename)
    return not (entry.is_dir() or "__MACOSX" in path.parts or path.name.startswith("."))


@contextmanager
def _extracted(
    name: str, opener: Callable[[], Any], budget: list[int], raw: IO[bytes] | None = None
) -> Iterator[Path]:
    """A stream does not state its size, so it is held to the ratio all along, by how far `raw` has been read."""
    with tempfile.TemporaryDirectory(prefix="vssbatch-") as folder:
        path = Path(folder, "member")
        with _unpacking(name), opener() as source, path.open("wb") as target:
            while block := source.read(1 << 20):
                _check_size(name, len(block), budget[0])
                budget[0] -= len(block)
                if raw:
                    _check_size(name, target.tell(), max(MOST_RATIO * raw.tell(), ALWAYS_UNPACKED))
                target.write(block)
        yield path


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise InputError(
            f"{name} cannot be unpacked: {error}. Download it again, or unpack it yourself."
        ) from None
