"""What a report is made of, and the rows that it is made from."""

import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from vssbatch.report.maps.layers import Map
from vssbatch.results.reading import Run

PLANS = {
    "half": "Half full",
    "status": "As it stands",
    "repositioned": "After the trucks",
    "targets": "At the targets",
}
LOST = "Rider hours lost a day"
SAVED = {
    "Hours saved": -pl.col("excess_h_diff"),
    "At least": -pl.col("excess_h_diff_high"),
    "At most": -pl.col("excess_h_diff_low"),
}
SOURCES = {"sampled": "Sampled days", "recorded": "Recorded days"}


@dataclass(frozen=True)
class Chart:
    svg: str
    caption: str


@dataclass(frozen=True)
class Listing:
    """A `heading`, which is plain text, makes it a sheet with a printed page of its own.

    On a phone, the columns `stacked` each get a line under the rest of their row.
    """

    caption: str
    rows: pl.DataFrame
    heading: str = ""
    stacked: tuple[str, ...] = ()

    def cells(self) -> list[list[str]]:
        return [list(row) for row in zip(*map(shown, self.rows), strict=True)]


Blocks = list[Chart | Listing | Map | None]
Columns = dict[str, Any]
"""Each heading of a listing, with its column or expression."""


@dataclass(frozen=True)
class Section:
    """`steps` are those whose summaries open it."""

    key: str
    title: str
    steps: tuple[str, ...]
    blocks: Blocks


@dataclass
class Results:
    run: Run
    variant: str
    _tables: dict[str, pl.DataFrame] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.run.tables and not self[name].is_empty()

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.whole(name).filter(variant=self.variant).drop("run_id", "job", "variant")

    def whole(self, name: str) -> pl.DataFrame:
        if name not in self._tables:
            self._tables[name] = self.run.table(name)
        return self._tables[name]

    def row(self, name: str) -> dict[str, Any]:
        return self[name].row(0, named=True)

    def notes(self, kind: str, *steps: str) -> list[str]:
        return self["notes"].filter(pl.col("step").is_in(steps) | (not steps), kind=kind)["text"].to_list()

    @cached_property
    def about(self) -> dict[str, Any]:
        row = self.whole("runs").row(0, named=True)
        return row | {"spec": json.dumps(json.loads(row["spec"]), indent=1, ensure_ascii=False)}

    @cached_property
    def streets_credit(self) -> str:
        """An extract is known by its content and not by its name, so the run's own note tells."""
        if any("© OpenStreetMap" in text for text in self.notes("assumption")):
            return "Streets © OpenStreetMap contributors, openstreetmap.org/copyright."
        spec = json.loads(self.about["spec"])
        files = [file for section in ("city", "design") for file in spec.get(section, {}).get("streets", [])]
        names = dict.fromkeys(re.split(r"[/\\]", file.partition("?")[0])[-1] for file in files)
        # `spec` holds the settings of a sweep's first variant alone.
        is_swept = any(key.endswith(".streets") for key in spec.get("sweep") or ())
        return f"Streets from {', '.join(names) if names and not is_swept else 'the files of the job'}."

    def at_stations(self, rows: pl.DataFrame) -> pl.DataFrame:
        """With each station's position, capacity and `Station`, its name or else its id."""
        stations = self["stations"].select(
            "station_id", "lat", "lon", "capacity", Station=pl.coalesce("name", "station_id")
        )
        joined = rows.join(
            stations.drop(name for name in ("lat", "lon") if name in rows.columns),
            "station_id",
            "left",
            maintain_order="left",
        )
        return joined.with_columns(pl.col("Station").fill_null(pl.col("station_id")))


def clock(seconds: str) -> pl.Expr:
    """A column of seconds as hours and minutes."""
    minutes = (pl.col(seconds) / 60).round().cast(pl.Int64)
    return pl.format("{}:{}", minutes // 60, (minutes % 60).cast(pl.String).str.zfill(2))


def shown(column: pl.Series) -> list[str]:
    """Numbers share the decimals that suit the largest. A heading that ends in % holds shares."""
    if column.dtype == pl.Boolean:
        column = column.replace_strict({True: "yes", False: "no"}, return_dtype=pl.String)
    if not column.dtype.is_numeric():
        return ["" if value is None else str(value) for value in column]
    is_share = column.name.endswith("%")
    values = [None if value is None else value * (100 if is_share else 1) for value in column]
    largest = max((abs(value) for value in values if value), default=0)
    digits = 0 if column.dtype.is_integer() or largest >= 1000 else 1 if is_share or largest >= 10 else 2
    return ["" if value is None else f"{round(value, digits) + 0:,.{digits}f}" for value in values]
