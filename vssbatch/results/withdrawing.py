"""Taking a run out of an output folder, and putting it back."""

from collections.abc import Iterable

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.results.common import RUNS
from vssbatch.results.layout import drafts_folder, report_file, table_file, withdrawn_folder


def withdraw(output: str, run_id: str, tables: Iterable[str]) -> int:
    """Move a run's files to where no view and no BI tool looks. Returns how many were moved."""
    return _move(output, withdrawn_folder(output), output, run_id, tables)


def restore(output: str, run_id: str, tables: Iterable[str]) -> int:
    """Undo `withdraw`, byte for byte."""
    return _move(withdrawn_folder(output), output, output, run_id, tables)


def _move(source: str, target: str, output: str, run_id: str, tables: Iterable[str]) -> int:
    """Copy everything, `runs` last, and then remove it, `runs` first.

    So the run is whole wherever it has a row in `runs`, and a move that was cut short can be repeated.
    """
    names = [*(name for name in tables if name != RUNS.name), RUNS.name]
    pairs = [(report_file(source, run_id), report_file(target, run_id))]
    pairs += [(table_file(source, name, run_id), table_file(target, name, run_id)) for name in names]
    if not any(map(storage.exists, pairs[-1])):
        raise InputError(
            f"{storage.shown(output)} holds no completed run {run_id}. `vssbatch runs` lists what it has."
        )
    copied = []
    for old, new in pairs:
        if (content := storage.load(old)) is not None:
            with storage.writing(new, drafts_folder(output)) as stream:
                stream.write(content)
            copied.append(old)
    for old in reversed(copied):
        storage.remove(old)
    return len(copied)
