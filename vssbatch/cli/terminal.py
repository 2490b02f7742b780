"""Progress on standard error, results on standard output."""

import json
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from vssbatch import storage
from vssbatch.cli import logs
from vssbatch.engine.tasks.progress import Listener
from vssbatch.results.reading import Run


@contextmanager
def showing_progress() -> Iterator[Listener]:
    """On a terminal, a bar for each kind of task under way."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    is_plain = not console.is_terminal or logs.are_json()
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=console, transient=True, disable=is_plain) as progress:

        def update(task: str, done: int, expected: int) -> None:
            if task not in bars:
                bars[task] = progress.add_task(task)
            progress.update(bars[task], completed=done, total=expected, visible=done < expected)

        yield update


def print_run(run: Run, as_json: bool) -> None:
    output = storage.shown(run.output)
    if as_json:
        about = {"run_id": run.run_id, "status": "succeeded", "output": output, "tables": run.tables}
        print(json.dumps(about | {"summary": run.summary}))
    else:
        print(f"{run.summary}\n\nRun {run.run_id}: {len(run.tables)} tables are in {output}")
        print(f"To see it: vssbatch report {shlex.quote(output)} --run {run.run_id}")
