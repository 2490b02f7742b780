"""20,000 Washington days on one worker and on two, and how memory follows the days."""

import tempfile
import time
from collections.abc import Iterator

from benchmarks.harness import Figure, measure
from benchmarks.jobs import example_command, with_real_data
from vssbatch.engine.runs.running import run_spec
from vssbatch.engine.spec.loading import load_spec

DAYS = 20_000


def simulating_seconds(workers: int) -> float:
    """From the first batch of days being submitted to the last coming back."""
    times = []

    def note(task: str, done: int, expected: int) -> None:
        if task == "simulate days":
            times.append(time.perf_counter())

    with tempfile.TemporaryDirectory() as output:
        overrides = {"simulate.days": DAYS, "reposition.time_limit_s": 1}
        run_spec(load_spec(with_real_data("washington", output), overrides, output), None, workers, note)
    return times[-1] - times[0]


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as output:
        few, many = (
            measure(
                example_command(
                    "washington", f"{output}/{days}", f"simulate.days={days}", "reposition.time_limit_s=1"
                )
            ).peak_gb
            for days in (1000, DAYS)
        )
    yield Figure(f"Largest process, {DAYS:,} days", many, "GB", "1,000 days", few)
    one, two = simulating_seconds(1), simulating_seconds(2)
    yield Figure(f"{DAYS:,} days of 4 plans, 1 worker", one, "s", "2 workers", two)
