"""Open any user's file (Parquet, text, GBFS, or an archive of them) as tables with recognised columns."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import polars as pl
import polars.selectors as cs

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files import gbfs, text
from vssbatch.inputs.files.archives import Member, first_bytes, members
from vssbatch.inputs.files.columns import Layout, likeness, recognise
from vssbatch.inputs.files.hints import Hints, hints_of
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.files.text import MALFORMED, PLACE

FORMAT_VERSION = 1
"""The version of the ingested Parquet format: the one written, and the newest that can be read."""

_BATCH_ROWS = 250_000


@dataclass(frozen=True)
class Table:
    """One table, readable until the next is opened.

    `batches(columns)` yields those columns with `PLACE` and `MALFORMED`. `unit` is what `PLACE` counts,
    and `columns` says which column plays each role.
    """

    name: str
    unit: str
    header: Sequence[str]
    batches: Callable[[Sequence[str]], Iterator[pl.DataFrame]]
    columns: dict[str, str] = field(default_factory=dict)
    separator: str | None = None
    metadata: dict[str, str] = field(default_factory=dict)
    updated_at: datetime | None = None
    day_first: bool | None = None
    preamble: Sequence[Sequence[str]] = ()

    @property
    def is_gbfs(self) -> bool:
        return self.unit == "station"


@contextmanager
def open_tables(
    files: Sequence[str], layout: Layout, notes: list[str], excused: Callable[[Table], bool] = lambda _: False
) -> Iterator[Iterator[Table]]:
    """Every table in the files, in order. Guesses and skipped archive members are added to `notes`.

    A table that is `excused` need not have the required columns.
    Leaving the context removes what was unpacked or downloaded, also after an error.
    """
    if not files:
        raise InputError(f"No file of {layout.kind} is named.")
    with ExitStack() as stack:
        yield (
            table
            for location in files
            for table in _tables(
                location,
                stack.enter_context(closing(members(location))),
                layout,
                notes,
                excused,
                hints_of(files),
            )
        )


def _tables(
    location: str,
    unpacked: Iterator[Member],
    layout: Layout,
    notes: list[str],
    excused: Callable[[Table], bool],
    hints: Hints,
) -> Iterator[Table]:
    found = False
    for member in unpacked:
        guesses: list[str] = []
        table = _open(member, guesses, partial(likeness, layout=layout, given=hints.columns))
        _check_format(table)
        table = replace(
            table,
            columns=recognise(table.name, table.header, layout, hints.columns),
            day_first=hints.day_first,
        )
        missing = [role for role in layout.required if role not in table.columns]
        if missing and excused(table):
            missing = []
        # Archives come with READMEs and other tables. One that is nearly right is a mistake, though.
        if member.bundled and 2 * len(missing) > len(layout.required):
            notes.append(f"{member.name} was skipped: it is not a table of {layout.kind}.")
            continue
        if missing:
            raise _unrecognised(table, layout, missing)
        found = True
        notes.extend(guesses)
        yield table
    if not found:
        raise InputError(
            f"{storage.shown(location)} holds no table of {layout.kind}, "
            f"which needs the columns {', '.join(layout.required)}."
        )


def _check_format(table: Table) -> None:
    version = table.metadata.get("format_version", "")
    if version.isdecimal() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{table.name} has format_version {version}, and this vssbatch reads up to {FORMAT_VERSION}. "
            "Upgrade vssbatch, or make the file again with this version."
        )


def as_text(cells: pl.Series) -> pl.Series:
    """Ids as text. A whole number that was stored as a float is written without its ".0"."""
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
        whole = cells.cast(pl.Int64, strict=False)
        return whole.cast(pl.String).zip_with((whole == cells).fill_null(False), cells.cast(pl.String))
    return cells.cast(pl.String)


def _unrecognised(table: Table, layout: Layout, missing: Sequence[str]) -> InputError:
    if not table.header and not table.is_gbfs:
        return InputError(f"{table.name} is empty. It should be a table of {layout.kind}.")
    return InputError(
        f"{table.name}: no column for {', '.join(missing)} among {examples(table.header, 20)}. "
        f"A table of {layout.kind} needs {', '.join(layout.required)}. If this is the right file, add "
        "its headers to the job:\n"
        "[city.columns]" + "".join(f'\n{role} = "..."' for role in missing)
    )


def _open(member: Member, notes: list[str], is_like: Callable[[Sequence[str]], int]) -> Table:
    if first_bytes(member.path, 4) == b"PAR1":
        return _open_parquet(member)
    encoding, guesses = text.detect_encoding(member)
    notes.extend(guesses)
    with text.open_text(member, encoding) as stream:
        start = stream.read(4096)
        if start.lstrip().startswith(("{", "[")) and not member.bundled:
            return _open_gbfs(member, text.read_whole(member, encoding))
    if "\0" in start.partition("\n")[0] and not member.bundled:
        raise InputError(f"{member.name} is not text, Parquet, xlsx, gz or zip. Save its table as CSV.")
    dialect = text.detect_dialect(member, encoding, is_like)
    if dialect.header_line > 1:
        notes.append(
            f"{member.name}: the header is on line {dialect.header_line}; what is above was ignored."
        )
    batches = partial(text.read_blocks, member, dialect)
    return Table(
        member.name, "line", dialect.header, batches, separator=dialect.separator, preamble=dialect.preamble
    )


def _with_places(rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.with_row_index(PLACE, 1).with_columns(pl.lit(None, pl.String).alias(MALFORMED))


def _open_gbfs(member: Member, content: str) -> Table:
    cells, updated_at = gbfs.parse_feed(member.name, content)

    def batches(columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        yield _with_places(cells.lazy().select(columns)).collect()

    return Table(member.name, "station", cells.columns, batches, updated_at=updated_at)


def _open_parquet(member: Member) -> Table:
    with _parquet_errors(member.name):
        rows = pl.scan_parquet(member.path, glob=False, hive_partitioning=False)
        header = [name for name, kind in rows.collect_schema().items() if not kind.is_nested()]
        metadata = pl.read_parquet_metadata(member.path)

    def batches(columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        """Bytes come as text, and durations as seconds."""
        with _parquet_errors(member.name):
            wanted = rows.select(columns).with_columns(
                pl.col(pl.Binary).cast(pl.String), cs.duration().dt.total_microseconds() / 1e6
            )
            yield from _with_places(wanted).collect_batches(chunk_size=_BATCH_ROWS, engine="streaming")

    return Table(member.name, "row", header, batches, metadata=metadata)


@contextmanager
def _parquet_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name} cannot be read as Parquet ({cause}). Download or write it again.") from None
