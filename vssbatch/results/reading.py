"""Reading a published run back."""

from dataclasses import dataclass

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.results.common import NOTES
from vssbatch.results.layout import table_file
from vssbatch.results.schema import FORMAT_VERSION


class DamagedFile(InputError):
    """A result file that cannot be read, and that those who can do without it pass over."""


@dataclass(frozen=True)
class Run:
    """A published run."""

    run_id: str
    output: str
    tables: tuple[str, ...]

    def table(self, name: str) -> pl.DataFrame:
        """This run's rows of a result table."""
        if name not in self.tables:
            raise InputError(f"Run {self.run_id} has no table {name!r}. It has: {', '.join(self.tables)}.")
        location = table_file(self.output, name, self.run_id)
        with storage.reading(location) as stream:
            return pl.DataFrame(parse_table(location, stream.read()))

    @property
    def summary(self) -> str:
        """The outcome in plain words, then the warnings and assumptions."""
        notes = self.table(NOTES.name)
        variants = notes["variant"].unique(maintain_order=True).to_list()
        if len(variants) == 1:
            return "\n".join(_lines(notes))
        is_shared = pl.col("variant").n_unique().over("kind", "text") == len(variants)
        blocks = ["\n".join(_lines(notes.filter(is_shared)))]
        own = notes.filter(~is_shared)
        for variant in variants:
            lines = _lines(own.filter(pl.col("variant") == variant))
            blocks.append("\n  ".join([f"With {variant}:", *(lines or ["As above."])]))
        return "\n\n".join(block for block in blocks if block)


def parse_table(location: str, content: bytes) -> pa.Table:
    """The rows of one result file."""
    try:
        rows = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
        version = int((rows.schema.metadata or {})[b"format_version"])
    except (pa.ArrowException, OSError, KeyError, ValueError):
        raise DamagedFile(
            f"{storage.shown(location)} is {'damaged, or is not a vssbatch result' if content else 'empty'}. "
            "Restore it, or withdraw the run."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(f"{storage.shown(location)} was written by a later vssbatch. Upgrade to read it.")
    return rows


def _lines(notes: pl.DataFrame) -> list[str]:
    return [
        prefix + line
        for kind, prefix in (("summary", ""), ("warning", "Warning: "), ("assumption", "Note: "))
        for line in notes.filter(pl.col("kind") == kind)["text"].unique(maintain_order=True)
    ]
