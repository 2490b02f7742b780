"""The one place that decodes text tables: encodings, separators, line ends, title rows, ragged lines."""

import codecs
import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO, Any

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.archives import Member, first_bytes
from vssbatch.inputs.files.code_pages import WESTERN, guess_code_page
from vssbatch.inputs.files.hints import Hints

PLACE = "#place"
"""The column that holds each row's line or row number, from 1."""
MALFORMED = "#malformed"
"""The column that holds the text of a line with the wrong number of cells, whose other columns are null."""

_BLOCK = 1 << 24
LONGEST_LINE = 1_000_000
LARGEST_WHOLE = 500_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Dialect:
    encoding: str
    separator: str
    header: tuple[str, ...]
    header_line: int
    preamble: tuple[list[str], ...] = ()


def detect_encoding(member: Member, hints: Hints | None = None) -> tuple[str, tuple[str, ...]]:
    """The file's encoding, and a note if that is a guess. Unicode is read as such whatever the hints say."""
    start = first_bytes(member.path, 4096)
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding, ()
    for encoding, high_bytes in [("utf-16-le", start[1::2]), ("utf-16-be", start[::2])]:
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding, ()
    decoder = codecs.getincrementaldecoder("utf-8")()
    with member.path.open("rb") as stream:
        try:
            while block := stream.read(_BLOCK):
                decoder.decode(block)
        except UnicodeDecodeError as error:
            return _legacy_encoding(member, error, hints or Hints())
    return "utf-8-sig", ()


def _legacy_encoding(member: Member, error: UnicodeDecodeError, hints: Hints) -> tuple[str, tuple[str, ...]]:
    # Whole lines, so that no character of several bytes is cut in two.
    before, after = error.object[: error.start][-4096:], error.object[error.start :][:65536]
    sample = before[max(map(before.rfind, b"\r\n")) + 1 :] + (after[: after.rfind(b"\n") + 1] or after)
    if hints.encoding is None:
        page = guess_code_page(sample, hints.timezone)
        return page, (
            f"{member.name} was read as {page}. If names look wrong, set `encoding` in [city], "
            "or save it as UTF-8.",
        )
    try:
        codecs.getincrementaldecoder(hints.encoding)().decode(sample)
    except UnicodeDecodeError as wrong:
        near = wrong.object[max(0, wrong.start - 20) : wrong.end + 20].decode(hints.encoding, "replace")
        raise InputError(
            f"{member.name} is not in {hints.encoding}, near {near!r}. Correct or remove `encoding` in [city]."
        ) from None
    return hints.encoding, ()


def open_text(member: Member, encoding: str) -> IO[str]:
    """The file as text in which every line ends in a line feed."""
    if encoding == WESTERN:
        return member.path.open(encoding="utf-8-sig", errors="vssbatch-western")
    return member.path.open(encoding=encoding, errors="replace")


def check_size(member: Member) -> None:
    """For JSON and GTFS, which are held whole and take several times their size in memory."""
    if (size := member.path.stat().st_size) > LARGEST_WHOLE:
        raise InputError(
            f"{member.name} has {size / 1e6:,.0f} MB, and the limit for its kind is "
            f"{LARGEST_WHOLE / 1e6:.0f}. Cut it down to the city."
        )


def read_whole(member: Member, encoding: str) -> str:
    check_size(member)
    with open_text(member, encoding) as stream:
        return stream.read()


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Only what is not UTF-8 is read as cp1252, because files that were edited or joined mix the two."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error("vssbatch-western", _as_western)


def detect_dialect(member: Member, encoding: str, likeness: Callable[[Sequence[str]], int]) -> Dialect:
    """The header is the early line that, split at some separator, is most like one; or else the first with cells."""
    with open_text(member, encoding) as stream:
        lines = stream.read(1 << 16).split("\n")[:30]
    best, best_score = Dialect(encoding, ",", (), 0), (0, False, 0, 0)
    for number, line in enumerate(lines, 1):
        for separator in ",;\t|":
            cells = [_trim(cell) for cell in next(_records([line], separator), [])]
            while cells and not cells[-1]:
                cells.pop()
            score = (likeness(cells), len(cells) > 2, -number, len(cells))
            if cells and (not best.header or score > best_score):
                best, best_score = Dialect(encoding, separator, tuple(cells), number), score
    return replace(
        best,
        preamble=tuple(
            next(_records([line], best.separator), []) for line in lines[: max(best.header_line - 1, 0)]
        ),
    )


def read_blocks(member: Member, dialect: Dialect, columns: Sequence[str]) -> Iterator[pl.DataFrame]:
    """The named columns as trimmed text, with `PLACE` and `MALFORMED`. Blank lines are not rows."""
    with open_text(member, dialect.encoding) as stream:
        for _ in range(dialect.header_line):
            stream.readline(LONGEST_LINE)
        line = dialect.header_line + 1
        while block := _next_block(member.name, stream):
            cells = _regular_cells(block, dialect, line)
            if cells is None:
                cells = _irregular_cells(member.name, block, dialect, line)
            line += block.count("\n")
            every = pl.exclude(PLACE, MALFORMED)
            cells = cells.with_columns(every.str.strip_chars().replace("", None))
            yield cells.filter(pl.any_horizontal(pl.exclude(PLACE).is_not_null())).select(
                PLACE, MALFORMED, *(pl.col(str(dialect.header.index(name))).alias(name) for name in columns)
            )


def _trim(cell: str) -> str:
    return cell.replace("\ufeff", "").strip()


def _records(lines: Sequence[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _next_block(name: str, stream: IO[str]) -> str:
    """Whole lines, going a little further if they seem to end inside a quoted cell."""
    block = stream.read(_BLOCK) + stream.readline(LONGEST_LINE)
    if len(block) - block.rfind("\n") > LONGEST_LINE:
        raise InputError(
            f"{name} has a line of over {LONGEST_LINE:,} characters, so it is not a table. Check the file."
        )
    if block.count('"') % 2:
        for line in islice(iter(lambda: stream.readline(LONGEST_LINE), ""), 100):
            block += line
            if line.count('"') % 2:
                break
    return block if not block or block.endswith("\n") else block + "\n"


def _regular_cells(block: str, dialect: Dialect, first_line: int) -> pl.DataFrame | None:
    """The quick way, for a block in which every line is one full row. None for any other."""
    width, separator = len(dialect.header), dialect.separator
    if f'{separator} "' in block:
        return None
    try:
        cells = pl.read_csv(
            block.encode(),
            has_header=False,
            separator=separator,
            schema={str(k): pl.String for k in range(width)},
            truncate_ragged_lines=False,
        )
    except pl.exceptions.PolarsError:
        return None
    # Polars refuses long lines but pads short ones, which only a count of the separators reveals.
    separators = block.count(separator)
    if '"' in block:
        separators -= sum(cells.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
    if cells.height != block.count("\n") or separators != cells.height * (width - 1):
        return None
    return cells.with_columns(
        pl.int_range(first_line, first_line + cells.height).alias(PLACE),
        pl.lit(None, pl.String).alias(MALFORMED),
    )


def _irregular_cells(name: str, block: str, dialect: Dialect, first_line: int) -> pl.DataFrame:
    width, separator = len(dialect.header), dialect.separator
    lines = [line + "\n" for line in block.split("\n")[:-1]]
    records = _records(lines, separator)
    rows: list[list[object]] = []
    done = 0
    try:
        for cells in records:
            own = lines[done : records.line_num]
            if len(own) > 1 and sum(line.count(separator) >= width - 1 for line in own) > 1:
                raise csv.Error("one cell swallows whole rows")
            if len(cells) >= width and not "".join(cells[width:]).strip():
                rows.append([*cells[:width], first_line + done, None])
            elif "".join(cells).strip(" \t\x1a"):
                rows.append([*[None] * width, first_line + done, "".join(own).rstrip("\n")])
            done = records.line_num
    except csv.Error:
        raise InputError(
            f"{name}, line {first_line + done}: a quotation mark is never closed. Close or remove it."
        ) from None
    schema = {str(k): pl.String for k in range(width)} | {PLACE: pl.Int64, MALFORMED: pl.String}
    return pl.DataFrame(rows, schema=schema, orient="row")
