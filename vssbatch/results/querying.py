"""Running a user's SQL over the runs that an output folder holds at this moment."""

import datetime as dt
import re
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import chain
from typing import IO, Any

import duckdb
import fsspec
import pyarrow as pa
import pyarrow.parquet as pq

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.results import views
from vssbatch.results.catalog import completed_runs
from vssbatch.results.common import RUNS
from vssbatch.results.layout import table_files
from vssbatch.results.reading import parse_table
from vssbatch.results.schema import FORMAT_VERSION, Table
from vssbatch.storage.files import unreadable

_BATCH_ROWS = 4096
_ALIAS = "vssbatch-output://"
_PLAIN_PATH = re.compile(r"(?!.*://)[^*?\[\\]*")
_TOKEN = re.compile(r"""--[^\n]*|/\*.*?\*/|"[^"]*"|'[^']*'|\w+""", re.DOTALL)
_SQL_MISTAKES = (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException, duckdb.DataError)


@contextmanager
def querying(output: str, tables: Iterable[Table], sql: str) -> Iterator[duckdb.DuckDBPyRelation]:
    """The result of the last statement. Rows are computed as they are fetched; any failure is an `InputError`."""
    folder = _Folder(views.existing_folder(output))
    with _connect() as database:
        try:
            _check_statements(database, sql)
            try:
                _create_views(database, folder, tables, _names(sql))
            except OSError as error:
                raise unreadable(output, error) from None
            result = database.sql(sql)
            if result is None:
                raise InputError("The SQL gives no result. End it with a query, such as SELECT * FROM runs.")
            yield result
        except duckdb.Error as error:
            if not isinstance(error, _SQL_MISTAKES):
                folder.find_damage()
            cause = str(error).replace(_ALIAS, storage.join(folder.output, ""))
            raise InputError(storage.shown(f"The query failed. {cause}")) from None


def streamed(result: duckdb.DuckDBPyRelation) -> Iterator[tuple[Any, ...]]:
    """Rows, a batch in memory at a time. The first is fetched at once, so most failures precede any printing."""

    def batches() -> Iterator[Iterable[tuple[Any, ...]]]:
        try:
            with result.to_arrow_reader(_BATCH_ROWS) as reader:
                for batch in reader:
                    yield zip(*(column.to_pylist() for column in batch.columns), strict=True)
        except (OSError, pa.ArrowException) as error:  # Arrow passes DuckDB's errors on as its own.
            raise duckdb.Error(str(error)) from None

    rest = batches()
    return chain(next(rest, ()), chain.from_iterable(rest))


def _connect() -> duckdb.DuckDBPyConnection:
    database = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            # DuckDB makes it only if memory runs short, and removes it. The default is in the working folder.
            "temp_directory": f"{tempfile.gettempdir()}/vssbatch-{uuid.uuid4().hex}",
        }
    )
    database.execute("SET TimeZone = 'UTC'; SET Calendar = 'gregorian'")
    database.execute("SET enable_progress_bar = false; SET python_enable_replacements = false")
    return database


def _check_statements(database: duckdb.DuckDBPyConnection, sql: str) -> None:
    if re.search("[\ud800-\udfff]", sql):
        raise InputError("The SQL is not valid UTF-8.")
    statements = database.extract_statements(sql)
    if not statements:
        raise InputError("The SQL is empty. SHOW TABLES lists the views.")
    if any(each.type.name in ("LOAD", "UPDATE_EXTENSIONS") for each in statements):
        raise InputError("`query` neither installs nor loads extensions. Use --views with your own DuckDB.")


def _names(sql: str) -> set[str]:
    """The words that may name a view. Text, as in `plan = 'targets'`, counts only where it can be a table."""
    tokens = [token.lower() for token in _TOKEN.findall(sql)]
    takes_text = not {"query", "query_table"}.isdisjoint(tokens)
    return {
        word
        for before, token in zip(["", *tokens], tokens, strict=False)
        if token[0] not in "-/" and (token[0] != "'" or takes_text or before in ("from", "join"))
        for word in re.findall(r"\w+", token)
    }


def _create_views(
    database: duckdb.DuckDBPyConnection, folder: "_Folder", tables: Iterable[Table], named: set[str]
) -> None:
    runs = completed_runs(folder.output).select(*RUNS.schema.names, "superseded", "latest")
    database.register("catalogue", runs.to_arrow())
    database.execute(f"CREATE TABLE {views.ALL_RUNS} AS FROM catalogue")
    database.unregister("catalogue")
    for table in tables:
        for name, condition in views.views_of(table).items():
            if table == RUNS:
                select = views.select_runs(condition)
            elif name in named:
                run_ids = database.sql(f"SELECT run_id FROM {views.ALL_RUNS} WHERE {condition}").fetchall()
                paths = folder.paths(database, table, [run_id for (run_id,) in run_ids])
                select = f"FROM {views.read_files(table, paths)}" if paths else views.select_nothing(table)
            else:  # Listed by SHOW TABLES, but it must never pass for empty.
                select = views.select_nothing(table, f"error('Write the name {name} out in the SQL.')")
            database.execute(views.create_view(name, select))


class _Folder(fsspec.AbstractFileSystem):
    """The chosen files of an output, under plain names: DuckDB takes every path for a glob, and has no S3."""

    protocol = _ALIAS.removesuffix("://")
    cachable = False

    def __init__(self, output: str) -> None:
        super().__init__()
        self.output = output
        self._chosen: dict[str, storage.Entry] = {}

    def paths(self, database: duckdb.DuckDBPyConnection, table: Table, run_ids: list[str]) -> list[str]:
        """Where DuckDB finds those runs' files of a table, once their format is checked."""
        found = table_files(self.output, table.name)
        chosen = {f"{table.name}/{found[each].name}": found[each] for each in run_ids if each in found}
        self._chosen |= chosen
        with ThreadPoolExecutor(16 if storage.is_url(self.output) else 1) as threads:
            list(threads.map(self._check_footer, chosen))
        if _PLAIN_PATH.fullmatch(self.output):
            return [entry.location for entry in chosen.values()]
        if not database.filesystem_is_registered(self.protocol):
            database.register_filesystem(self)
        return [_ALIAS + name for name in chosen]

    def find_damage(self) -> None:
        """Name the file at fault, if there is one. DuckDB's errors from within a file often do not."""
        with suppress(OSError):
            for name in self._chosen:
                self._read_whole(name)

    def _check_footer(self, name: str) -> None:
        with suppress(Exception), self._open(name) as stream:  # Reading it whole tells what is wrong.
            if int(pq.read_metadata(stream).metadata[b"format_version"]) <= FORMAT_VERSION:
                return
        self._read_whole(name)

    def _read_whole(self, name: str) -> None:
        location = self._chosen[name].location
        if (content := storage.load(location)) is None:
            raise InputError(f"{storage.shown(location)} was removed during the query. Run the query again.")
        parse_table(location, content)

    def _entry(self, path: str) -> storage.Entry:
        if (name := self._strip_protocol(path)) not in self._chosen:
            raise FileNotFoundError(path)
        return self._chosen[name]

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return {"name": self._strip_protocol(path), "size": self._entry(path).size, "type": "file"}

    def modified(self, path: str) -> dt.datetime:
        return self._entry(path).modified_at

    def _open(self, path: str, *_: Any, **__: Any) -> IO[bytes]:
        entry = self._entry(path)
        files, within = storage.locate(entry.location)
        # Parquet readers ask for just the columns that they need, so reading ahead would be waste.
        return files.open(within, "rb", cache_type="none", size=entry.size)
