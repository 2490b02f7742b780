"""Progress on standard error, results on standard output."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from vssbatch import storage
from vssbatch.engine.progress import Listener, logger
from vssbatch.results.reading import Run


@contextmanager
def showing_progress() -> Iterator[Listener]:
    """A line as each step begins and, on a terminal, a bar for each kind of task under way."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:

        def update(task: str, done: int, expected: int) -> None:
            if task not in bars:
                bars[task] = progress.add_task(task)
            progress.update(bars[task], completed=done, total=expected, visible=done < expected)

        handler = logging.StreamHandler(sys.stderr)  # Now Rich's stand-in, which prints above the bars.
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            yield update
        finally:
            logger.removeHandler(handler)


def print_run(run: Run, as_json: bool) -> None:
    output = storage.shown(run.output)
    if as_json:
        about = {"run_id": run.run_id, "status": "succeeded", "output": output, "tables": run.tables}
        print(json.dumps(about | {"summary": run.summary}))
    else:
        print(f"{run.summary}\n\nRun {run.run_id}: {len(run.tables)} tables are in {output}")
