"""The example jobs, pointed at the real data, and what a run of a night leaves."""

import json
import re
import sys
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from benchmarks.harness import DATA, ROOT, Measured, measure, real_data

VSSBATCH = (sys.executable, "-m", "vssbatch")
DOWNLOAD = re.compile(r'"\.\./data/([^"]+)"')
"""How an example names a file that its user downloads."""


def with_real_data(job: str, folder: str | Path, data: Path = DATA) -> Path:
    """A copy of an example job, in `folder`, that reads from `data` what the example reads from data/."""
    copy = Path(folder, f"{job}.toml")
    text = DOWNLOAD.sub(
        lambda found: json.dumps(real_data(found[1], data).as_posix(), ensure_ascii=False),
        (ROOT / "jobs" / copy.name).read_text(encoding="utf-8"),
    )
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_text(text, encoding="utf-8")
    return copy


def example_command(job: str, output: str, *settings: str) -> list[object]:
    """The command line that runs an example on the real data."""
    options = [word for setting in settings for word in ("--set", setting)]
    return [*VSSBATCH, "run", with_real_data(job, output), "--json", "--output", output, *options]


def warm_numba_cache(scratch: str) -> None:
    """The demo compiles the kernels of a night, as an operator's first night would."""
    measure([*VSSBATCH, "demo", f"{scratch}/demo"])


@dataclass(frozen=True)
class Night:
    """A finished run with trucks, and the folder of its results."""

    measured: Measured
    output: Path

    @classmethod
    def of(cls, command: list[object], output: str | Path, **environment: str) -> "Night":
        return cls(measure(command, **environment), Path(output))

    def table(self, name: str) -> pl.DataFrame:
        return pl.read_parquet(self.output / name / f"{json.loads(self.measured.output)['run_id']}.parquet")

    def excess_h(self, plan: str, source: str) -> float:
        return self.table("comparison").filter(plan=plan, source=source)["excess_h"].item()

    def improvement(self) -> tuple[float, float]:
        """By how much the routes cost less than idle trucks, and the most by which any routes could."""
        idle = self.table("repositioning")["initial_penalty"].item()
        cost, bound = self.table("solves").filter(method="auto")["objective", "bound"].row(0)
        return idle - cost, idle - bound

    def proven_share(self) -> float:
        reached, possible = self.improvement()
        return reached / possible
