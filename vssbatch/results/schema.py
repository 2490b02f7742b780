"""How a result table is declared."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl
import pyarrow as pa

FORMAT_VERSION = 1

# The only types in use: unsigned counts, durations and dictionaries have broken BI readers.
TEXT = pa.string()
INTEGER = pa.int64()
NUMBER = pa.float64()
FLAG = pa.bool_()
DATE = pa.date32()
INSTANT = pa.timestamp("us", tz="UTC")


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    unit: str
    description: str
    nullable: bool = False


def text(name: str, description: str, nullable: bool = False) -> Column:
    return Column(name, TEXT, "text", description, nullable)


def flag(name: str, description: str) -> Column:
    return Column(name, FLAG, "true or false", description)


STATION_ID = text("station_id", "The station, by the id that the trips use.")
LAT = Column("lat", NUMBER, "degrees", "Latitude, WGS 84.", nullable=True)
LON = Column("lon", NUMBER, "degrees", "Longitude, WGS 84.", nullable=True)

RUN_COLUMNS = (
    text("run_id", "The run that wrote the row."),
    text("job", "The job's name."),
    text("variant", "The sweep's variant, such as `reposition.trucks=4`; `base` without a sweep."),
)


@dataclass(frozen=True)
class Table:
    """A result table. `columns` come after the three that every table has."""

    name: str
    description: str
    columns: tuple[Column, ...]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(
            [
                pa.field(c.name, c.type, c.nullable, {"description": c.description, "unit": c.unit})
                for c in RUN_COLUMNS + self.columns
            ],
            {"format_version": str(FORMAT_VERSION), "table": self.name, "description": self.description},
        )

    def frame(self, rows: Sequence[Sequence[Any]]) -> pl.DataFrame:
        """Rows whose values are in the order of `columns`."""
        return pl.DataFrame(
            {
                c.name: pl.Series(pa.array([row[k] for row in rows], c.type))
                for k, c in enumerate(self.columns)
            }
        )

    def conform(self, rows: pl.DataFrame, run_id: str, job: str, variant: str) -> pa.Table:
        """`rows` in the declared schema. A missing, surplus or wrongly null column is a ValueError."""
        if odd := set(rows.columns) ^ {column.name for column in self.columns}:
            raise ValueError(f"table {self.name} does not match its schema in {sorted(odd)}")
        labels = [pa.repeat(value, rows.height) for value in (run_id, job, variant)]
        arrays = [rows[column.name].to_arrow().cast(column.type) for column in self.columns]
        for column, array in zip(self.columns, arrays, strict=True):
            if array.null_count and not column.nullable:
                raise ValueError(f"{self.name}.{column.name} cannot be null")
        return pa.table(labels + arrays, schema=self.schema)

    def describe(self) -> dict[str, Any]:
        """The schema as JSON."""
        return {
            "table": self.name,
            "format_version": FORMAT_VERSION,
            "description": self.description,
            "columns": [{**vars(column), "type": str(column.type)} for column in RUN_COLUMNS + self.columns],
        }
