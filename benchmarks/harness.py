"""What every benchmark shares. A benchmark is a module `bench_NAME` whose `figures()` yields `Figure`s."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("VSSBATCH_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()


@dataclass(frozen=True)
class Figure:
    """A measured value, the baseline measured beside it (or the limit it is held to), and their ratio."""

    name: str
    value: float
    unit: str
    baseline_name: str
    baseline: float
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        ratio = f", ratio {self.value / self.baseline:.3f}" if self.baseline else ""
        verdict = "" if self.met is None else f"  [{self.target}: {'met' if self.met else 'MISSED'}]"
        return (
            f"{self.name}: {self.value:,.6g} {self.unit}; {self.baseline_name}: {self.baseline:,.6g}"
            f"{ratio}{verdict}"
        )


def within(name: str, value: float, unit: str, limit: float) -> Figure:
    """A figure whose only baseline is a limit."""
    return Figure(name, value, unit, "limit", limit, f"at most {limit:g}", value <= limit)


def best_seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time of a few calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


@dataclass(frozen=True)
class Measured:
    seconds: float
    peak_gb: float
    output: str


def measure(command: Sequence[object], **environment: str) -> Measured:
    """Run a command: its wall time, the peak resident memory of its largest process, and its output."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [str(word) for word in command],
            stdout=output,
            stderr=errors,
            env=os.environ | environment,
            cwd=ROOT,
        )
        while True:
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                code = process.wait(0.05)
                break
            with suppress(psutil.Error, OSError):
                peak = max(
                    peak, *(_peak_bytes(each) for each in [process, *process.children(recursive=True)])
                )
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if code:
            raise RuntimeError(f"{command} exited with {code}:\n{errors.read()}")
        return Measured(seconds, peak / 1e9, output.read())


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps a high-water mark, which no peak between two looks escapes."""
    status = Path(f"/proc/{process.pid}/status")
    for line in status.read_text().splitlines() if status.exists() else []:
        if line.startswith("VmHWM:"):
            return int(line.split()[1]) * 1024
    return process.memory_info().rss
