"""One unpacked file as a table, whether it is Parquet, delimited text, JSON or GBFS."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import islice

import polars as pl
import polars.selectors as cs

from vssbatch.errors import InputError
from vssbatch.inputs.files import gbfs, json_records, text
from vssbatch.inputs.files.archives import Member, first_bytes
from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.files.text import MALFORMED, PLACE

_BATCH_ROWS = 250_000
_HEADER_LINES, _MOST_FIELDS = 20_000, 1000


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
    is_json: bool = False
    is_optional: bool = False
    """A sheet among several, or JSON among an archive's files: it is passed over unless it fits."""
    with_all_fields: Callable[[], "Table"] | None = None
    """For GBFS, whose header has only the standard's fields."""

    @property
    def is_gbfs(self) -> bool:
        return self.unit == "station"


def open_member(
    member: Member, hints: Hints, notes: list[str], is_like: Callable[[Sequence[str]], int]
) -> Table:
    if first_bytes(member.path, 4) == b"PAR1":
        return _open_parquet(member)
    encoding, guesses = text.detect_encoding(member, hints)
    notes.extend(guesses)
    with text.open_text(member, encoding) as stream:
        start = stream.read(4096)
    # A header such as "[id],[name]" is not JSON.
    if re.match(r"\s*(\{|\[\s*([\[\]{\"\d]|$))", start):
        try:
            return _open_json(member, encoding)
        except InputError:
            if not member.bundled:
                raise
            return Table(member.name, "record", (), lambda _: iter(()), is_json=True)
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


def _open_json(member: Member, encoding: str) -> Table:
    with text.open_text(member, encoding) as stream:
        first = [line for line in stream.read(text.LONGEST_LINE).split("\n", 100) if line.strip()][:2]
    if len(first) == 2 and first[1].lstrip().startswith("{") and json_records.record_in(first[0]):
        return _open_json_lines(member, encoding)
    document = json_records.parse_json(member.name, text.read_whole(member, encoding))
    if gbfs.is_feed(document):
        return _open_gbfs(member.name, document, False)
    records = [json_records.flattened(record) for record in json_records.records_in(document)]
    if not records:
        raise InputError(
            f"{member.name} has no list of stations or other records. JSON must be GBFS, hold an array of "
            "objects, or have one object on each line."
        )

    def batches(columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        yield _with_places(_as_frame(records, columns).lazy()).collect()

    return Table(member.name, "record", _fields(member.name, records), batches, is_json=True)


def _open_json_lines(member: Member, encoding: str) -> Table:
    def batches(columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        with text.open_text(member, encoding) as stream:
            lines = json_records.numbered_lines(stream)
            while block := list(islice(lines, _HEADER_LINES)):
                records = [json_records.record_in(line) for _, line in block]
                broken = [line if r is None else None for (_, line), r in zip(block, records, strict=True)]
                yield _as_frame([record or {} for record in records], columns).with_columns(
                    pl.Series(PLACE, [number for number, _ in block]), pl.Series(MALFORMED, broken, pl.String)
                )

    with text.open_text(member, encoding) as stream:
        first = islice(json_records.numbered_lines(stream), _HEADER_LINES)
        header = _fields(member.name, [json_records.record_in(line) or {} for _, line in first])
    return Table(member.name, "line", header, batches, is_json=True)


def _fields(name: str, records: Sequence[json_records.Record]) -> list[str]:
    fields = list(dict.fromkeys(path for record in records for path in record))
    if len(fields) > _MOST_FIELDS:
        raise InputError(f"{name}: its records have {len(fields):,} different fields. Save its table as CSV.")
    return fields


def _as_frame(records: Sequence[json_records.Record], columns: Sequence[str]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series(name, [r.get(name) for r in records], pl.String) for name in columns])


def _open_gbfs(name: str, feed: object, all_fields: bool) -> Table:
    cells, updated_at = gbfs.stations_in(name, feed, all_fields)
    by_kind = [name for name in gbfs.kind_fields(feed) if name not in cells]

    def batches(columns: Sequence[str]) -> Iterator[pl.DataFrame]:
        asked = [gbfs.kind_cells(feed, name) for name in by_kind if name in columns]
        yield _with_places(cells.hstack(asked).lazy().select(columns)).collect()

    wider = partial(_open_gbfs, name, feed, True)
    return Table(
        name,
        "station",
        [*cells.columns, *by_kind],
        batches,
        updated_at=updated_at,
        is_json=True,
        with_all_fields=wider,
    )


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
