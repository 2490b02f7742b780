"""Running a user's SQL over the runs that an output folder holds at this moment."""

import datetime as dt
import re
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import IO, Any

import duckdb
import fsspec
import pyarrow as pa

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.results import attempts, damage, views
from vssbatch.results.catalog import Catalog, read_catalog, warn_of
from vssbatch.results.common import RUNS
from vssbatch.results.reading import DamagedFile
from vssbatch.results.schema import Table
from vssbatch.storage.files import unreadable

_BATCH_ROWS = 4096
_ALIAS = "vssbatch-output://"
_PLAIN_PATH = re.compile(r"(?!.*://)[^*?\[\\]*")
_TOKEN = re.compile(r"""--[^\n]*|/\*.*?\*/|"[^"]*"|'[^']*'|\w+""", re.DOTALL)
_SQL_MISTAKES = (duckdb.ParserException, duckdb.BinderException, duckdb.CatalogException, duckdb.DataError)


class _Midway(duckdb.Error):
    """A failure after rows were handed out, when it is too late to start again."""


def answer(
    output: str, tables: Iterable[Table], sql: str, use: Callable[[duckdb.DuckDBPyRelation], None]
) -> None:
    """Hand the result to `use`. If the query trips over damage inside a file, run it again without that file."""
    tables = list(tables)
    try:
        with querying(output, tables, sql) as result:
            use(result)
    except DamagedFile:
        with querying(output, tables, sql, is_thorough=True) as result:
            use(result)


@contextmanager
def querying(
    output: str, tables: Iterable[Table], sql: str, is_thorough: bool = False
) -> Iterator[duckdb.DuckDBPyRelation]:
    """The result of the last statement. Rows are computed as they are fetched; any failure is an `InputError`.

    Files that are missing or damaged are logged and left out. Only `is_thorough` reads them whole to find out.
    """
    folder = _Folder(views.existing_folder(output), is_thorough)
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
            if not isinstance(error, _SQL_MISTAKES) and (fault := folder.find_damage()):
                raise (InputError if isinstance(error, _Midway) else DamagedFile)(fault) from None
            cause = str(error).replace(_ALIAS, storage.join(folder.output, ""))
            raise InputError(storage.shown(f"The query failed. {cause}")) from None


def streamed(result: duckdb.DuckDBPyRelation) -> Iterator[tuple[Any, ...]]:
    """Rows, a batch in memory at a time. The first is fetched at once, so most failures precede any printing."""

    def batches() -> Iterator[Iterable[tuple[Any, ...]]]:
        failure = duckdb.Error
        try:
            with result.to_arrow_reader(_BATCH_ROWS) as reader:
                for batch in reader:
                    yield zip(*(column.to_pylist() for column in batch.columns), strict=True)
                    failure = _Midway
        except (OSError, pa.ArrowException) as error:  # Arrow passes DuckDB's errors on as its own.
            raise failure(str(error)) from None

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
    catalog = read_catalog(folder.output)
    folder.warn_of(catalog.faults)
    runs = catalog.runs.select(*RUNS.schema.names, "superseded", "latest")
    database.register("catalogue", runs.to_arrow())
    database.execute(f"CREATE TABLE {views.ALL_RUNS} AS FROM catalogue")
    database.unregister("catalogue")
    if attempts.FAILED_RUNS in named:
        database.register("record_texts", attempts.record_texts(folder.output))
        database.execute(f"CREATE TABLE {attempts.FAILED_RUNS} AS {attempts.select_failed('record_texts')}")
        database.unregister("record_texts")
    else:
        unnamed = f"error('Write the name {attempts.FAILED_RUNS} out in the SQL.')"
        select = attempts.select_failed("(SELECT '' AS content)")
        database.execute(views.create_view(attempts.FAILED_RUNS, f"FROM ({select}) WHERE {unnamed}"))
    for table in tables:
        for name, condition in views.views_of(table).items():
            if table == RUNS:
                select = views.select_runs(condition)
            elif name in named:
                run_ids = database.sql(f"SELECT run_id FROM {views.ALL_RUNS} WHERE {condition}").fetchall()
                paths = folder.paths(database, catalog, table, [run_id for (run_id,) in run_ids])
                select = f"FROM {views.read_files(table, paths)}" if paths else views.select_nothing(table)
            else:  # Listed by SHOW TABLES, but it must never pass for empty.
                select = views.select_nothing(table, f"error('Write the name {name} out in the SQL.')")
            database.execute(views.create_view(name, select))


class _Folder(fsspec.AbstractFileSystem):
    """The chosen files of an output, under plain names: DuckDB takes every path for a glob, and has no S3."""

    protocol = _ALIAS.removesuffix("://")
    cachable = False

    def __init__(self, output: str, is_thorough: bool) -> None:
        super().__init__()
        self.output, self._is_thorough = output, is_thorough
        self._chosen: dict[str, storage.Entry] = {}
        self._told: set[str] = set()

    def warn_of(self, faults: Iterable[str]) -> None:
        """Each once, though two views may share a file."""
        warn_of(new := [each for each in faults if each not in self._told])
        self._told.update(new)

    def paths(
        self, database: duckdb.DuckDBPyConnection, catalog: Catalog, table: Table, run_ids: list[str]
    ) -> list[str]:
        """Where DuckDB finds those runs' files of a table, once their format is checked."""
        entries, faults = catalog.sound_files(table.name, run_ids, self._is_thorough)
        self.warn_of(faults)
        chosen = {f"{table.name}/{entry.name}": entry for entry in entries}
        self._chosen |= chosen
        if _PLAIN_PATH.fullmatch(self.output):
            return [entry.location for entry in chosen.values()]
        if not database.filesystem_is_registered(self.protocol):
            database.register_filesystem(self)
        return [_ALIAS + name for name in chosen]

    def find_damage(self) -> str | None:
        """Name the file at fault, if there is one. DuckDB's errors from within a file often do not."""
        with suppress(OSError):
            return next(iter(damage.damaged(self._chosen.values(), is_thorough=True).values()), None)
        return None

    def _entry(self, path: str) -> storage.Entry:
        if (name := self._strip_protocol(path)) not in self._chosen:
            raise FileNotFoundError(path)
        return self._chosen[name]

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return {"name": self._strip_protocol(path), "size": self._entry(path).size, "type": "file"}

    def modified(self, path: str) -> dt.datetime:
        return self._entry(path).modified_at

    def _open(self, path: str, *_: Any, **__: Any) -> IO[bytes]:
        return damage.opened(self._entry(path))
