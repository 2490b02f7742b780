"""What the steps of one variant share, and what they leave behind."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeVar

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.files.quality import Read
from vssbatch.models.solving import Solved
from vssbatch.results.common import INPUT_QUALITY, NOTES, SOLVES
from vssbatch.results.publishing import Rows
from vssbatch.results.schema import Table
from vssbatch.steps.kit.input_files import Files, find_files, read_files
from vssbatch.steps.kit.products import Stations
from vssbatch.steps.kit.service_day import ServiceDay
from vssbatch.steps.kit.work import Work

T = TypeVar("T")


class Note(NamedTuple):
    step: str
    kind: Literal["summary", "warning", "assumption"]
    text: str


@dataclass
class Job:
    """One variant of a job while it runs."""

    variant: str
    seed: int
    work: Work
    place: Callable[[str], str]
    """Where a key stands in the spec, for messages."""
    service_day: ServiceDay | None = None
    output: str = ""
    hints: Hints = field(default_factory=Hints)
    step: str = ""
    notes: list[Note] = field(default_factory=list)
    fingerprints: dict[str, str] = field(default_factory=dict)
    quality: dict[str, dict[str, int]] = field(default_factory=dict)
    _products: list[object] = field(default_factory=list)
    _rows: list[Rows] = field(default_factory=list)

    def put(self, product: object) -> None:
        self._products.append(product)

    def all(self, kind: type[T]) -> list[T]:
        return [product for product in self._products if isinstance(product, kind)]

    def find(self, kind: type[T]) -> T | None:
        """The product of this type that was put last, if any."""
        return next(reversed(self.all(kind)), None)

    def get(self, kind: type[T]) -> T:
        return self.all(kind)[-1]

    def aside(self, service_day: ServiceDay, *products: object) -> "Job":
        """A job that knows only these products, and whose notes and tables are not published."""
        job = Job(
            self.variant, self.seed, self.work, self.place, service_day, hints=self.hints, step=self.step
        )
        job._products += [product for product in products if product is not None]
        return job

    def refuse(self, key: str, cause: str) -> InputError:
        """The error for a setting that cannot be followed."""
        return InputError(f"{self.place(key)}: {cause}")

    def station(self, stations: Stations, key: str, station_id: str) -> int:
        """The number of the station that a setting names."""
        if (found := stations.ids.index_of(station_id)) is None:
            some = stations.some(range(len(stations)))
            raise self.refuse(key, f"there is no station {station_id!r}. The ids are: {some}")
        return found

    def files(self, key: str, patterns: list[str]) -> Files:
        """The files that a key such as `city.trips` names, as the workers see them."""
        return self._found(key, self.work.look(find_files, patterns, self.hints))

    def read(
        self, key: str, patterns: list[str], reader: Callable[..., Read], *arguments: Any, source: str = ""
    ) -> Read:
        """Read a small table, and record its warnings, and its row counts under `source` or the key's last part."""
        files, read = self.work.look(read_files, patterns, self.hints, reader, arguments)
        self._found(key, files)
        assert read is not None
        self.count(source or key.rpartition(".")[2], read.counts, read.notes)
        return read

    def _found(self, key: str, files: Files | str) -> Files:
        if isinstance(files, str):
            raise self.refuse(key, files)
        self.fingerprints.update(zip(map(storage.shown, files.locations), files.fingerprints, strict=True))
        return files

    def count(self, source: str, counts: dict[str, int], warnings: Iterable[str] = ()) -> None:
        self.quality[source] = dict(counts)
        for warning in warnings:
            self.warn(warning)

    def count_kept(self, source: str, counts: dict[str, int], warnings: Iterable[str] = ()) -> None:
        """Divide the rows that were `kept` so far among further reasons."""
        before = self.quality[source]
        if sum(counts.values()) != before["kept"]:
            raise RuntimeError(f"{source}: {before['kept']} rows were kept, but {counts} accounts for others")
        merged = before | {reason: before.get(reason, 0) + rows for reason, rows in counts.items()}
        self.count(source, merged | {"kept": counts.get("kept", 0)}, warnings)

    def read_by_station(
        self,
        key: str,
        patterns: list[str],
        reader: Callable[..., Read],
        stations: Stations,
        columns: tuple[str, ...],
        *arguments: Any,
    ) -> pl.DataFrame:
        """`read` for a table whose `columns` name stations. Rows outside the job's cluster are counted and left out."""
        rows = self.read(key, patterns, reader, stations.whole, *arguments).frame
        own = stations.own_rows(rows, *columns)
        if own.height < rows.height:
            self.count_kept(
                key.rpartition(".")[2], {"kept": own.height, "outside_cluster": rows.height - own.height}
            )
        return own

    def say(self, text: str) -> None:
        self._note(Note(self.step, "summary", text))

    def warn(self, text: str) -> None:
        self._note(Note(self.step, "warning", text))

    def assume(self, text: str) -> None:
        self._note(Note(self.step, "assumption", text))

    def _note(self, note: Note) -> None:
        if all(note.text != other.text for other in self.notes):
            self.notes.append(note)

    def add(self, table: Table, rows: pl.DataFrame | pl.LazyFrame) -> None:
        self._rows.append(Rows(table, self.variant, rows.lazy()))

    def add_solve(self, method: str, solved: Solved[Any], cluster: int | None = None) -> None:
        measures = {
            name: getattr(solved, name) for name in ("status", "objective", "bound", "gap", "seconds")
        }
        if solved.status == "overran":
            self.warn(f"A solver of the {self.step} step had to be stopped. Its best plan so far is used.")
        self.add(
            SOLVES, pl.DataFrame([{"step": self.step, "method": method, "cluster": cluster, **measures}])
        )

    def rows(self) -> list[Rows]:
        """All that this variant publishes."""
        counts = [(source, *count) for source, counts in self.quality.items() for count in counts.items()]
        quality = INPUT_QUALITY.frame(counts).lazy()
        notes = NOTES.frame([(position, *note) for position, note in enumerate(self.notes)]).lazy()
        return [*self._rows, Rows(INPUT_QUALITY, self.variant, quality), Rows(NOTES, self.variant, notes)]
