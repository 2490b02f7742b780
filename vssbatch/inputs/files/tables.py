"""Open any user's file (Parquet, text, JSON, or an archive of them) as tables with recognised columns."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files.archives import Member, members
from vssbatch.inputs.files.columns import Layout, fits, likeness, plain, recognise
from vssbatch.inputs.files.formats import Table as Table
from vssbatch.inputs.files.formats import open_member
from vssbatch.inputs.files.hints import Hints, hints_of
from vssbatch.inputs.files.quality import examples

FORMAT_VERSION = 1
"""The version of the ingested Parquet format: the one written, and the newest that can be read."""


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
    def lacks(table: Table) -> list[str]:
        missing = [role for role in layout.required if role not in table.columns]
        return [] if missing and excused(table) else missing

    found, hidden, unfit = False, [], []
    for member in unpacked:
        if member.is_hidden:
            hidden.append(f"{member.name} was skipped: it is hidden.")
            continue
        guesses: list[str] = []
        table = open_member(member, hints, guesses, partial(likeness, layout=layout, given=hints.columns))
        _check_format(table)
        is_optional = member.bundled and (member.is_sheet or table.is_json)
        table = _with_roles(
            replace(table, day_first=hints.day_first, is_optional=is_optional), layout, hints, lacks
        )
        missing = lacks(table)
        # Archives come with READMEs and other tables. A file that is nearly right is a mistake, though.
        if member.bundled and 2 * len(missing) > len(layout.required):
            notes.append(f"{member.name} was skipped: it is not a table of {layout.kind}.")
        elif is_optional and missing:
            notes.append(f"{member.name} was skipped: it has no column for {', '.join(missing)}.")
        elif missing:
            raise _unrecognised(table, layout, missing)
        elif table.header or not is_optional:
            found = True
            notes.extend(guesses)
            yield table
        if is_optional and missing and table.header:
            unfit.append(table)
    notes.extend(hidden)
    if not found:
        if unfit:
            nearest = min(unfit, key=lambda table: (len(lacks(table)), -len(table.header)))
            raise InputError(" ".join([*hidden, str(_unrecognised(nearest, layout, lacks(nearest)))]))
        raise InputError(
            f"{storage.shown(location)} holds no table of {layout.kind}, "
            + " ".join([f"which needs the columns {', '.join(layout.required)}.", *hidden])
        )


def _with_roles(table: Table, layout: Layout, hints: Hints, lacks: Callable[[Table], list[str]]) -> Table:
    """The standard's fields of GBFS keep their roles. Others are read if they are asked for, or needed."""
    given = {role: names for role, names in hints.columns.items() if role in layout.roles}
    named = _paths(table.header, given) if table.is_json else given
    table = replace(table, columns=recognise(table.name, table.header, layout, named))
    if table.with_all_fields and (given or lacks(table)):
        whole = table.with_all_fields()
        named = _paths(whole.header, given)
        asked = [path for paths in named.values() for path in paths]
        header = list(dict.fromkeys([*table.header, *asked]))
        kept = {role: [column] for role, column in table.columns.items() if column not in asked} | named
        table = replace(
            table, header=header, batches=whole.batches, columns=recognise(table.name, header, layout, kept)
        )
        if lacks(table):
            table = replace(
                table, header=whole.header, columns=recognise(table.name, whole.header, layout, kept)
            )
    if table.is_json and "lat" in layout.roles and "lat" not in table.columns:
        nested = {
            role: [c for c in table.header if fits(c.rpartition(".")[2], role)] for role in ("lat", "lon")
        }
        if all(len(paths) == 1 for paths in nested.values()):
            table = replace(table, columns={role: paths[0] for role, paths in nested.items()} | table.columns)
    return table


def _paths(header: Sequence[str], given: dict[str, list[str]]) -> dict[str, list[str]]:
    """The fields that the user means: by their whole path, or else by its last part."""
    found = {}
    for role, names in given.items():
        wanted = set(map(plain, names))
        whole = [path for path in header if plain(path) in wanted]
        if paths := whole or [path for path in header if plain(path.rpartition(".")[2]) in wanted]:
            found[role] = paths
    return found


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
