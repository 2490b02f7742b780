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


class MissingDataError(Exception):
    """A benchmark's real data is not on this machine."""


def real_data(pattern: str, data: Path = DATA) -> Path:
    """A file, folder or pattern within the real data, which must match something."""
    if not any(data.glob(pattern)):
        raise MissingDataError(f"{data} has no {pattern}")
    return data / pattern


@dataclass(frozen=True)
class Figure:
    """A measured value and, where it has one, the baseline beside it and their ratio."""

    name: str
    value: float
    unit: str
    baseline_name: str = ""
    baseline: float | None = None

    def __str__(self) -> str:
        measured = f"{self.name}: {self.value:,.6g} {self.unit}".rstrip()
        if self.baseline is None:
            return measured
        ratio = f", ratio {self.value / self.baseline:.3f}" if self.baseline else ""
        return f"{measured}; {self.baseline_name}: {self.baseline:,.6g}{ratio}"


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
