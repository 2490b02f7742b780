"""The example jobs, pointed at the real data."""

import sys
from pathlib import Path

from benchmarks.harness import DATA, ROOT

VSSBATCH = (sys.executable, "-m", "vssbatch")
WASHINGTON_JOB = ROOT / "jobs" / "washington.toml"
WASHINGTON_FILES = {
    "city.trips": f"{DATA}/cities/washington-2023-01-02/trips-*.csv.gz",
    "city.stations": f"{DATA}/cities/washington-2023-01-02/stations.csv",
}


def washington_command(output: str, *settings: str) -> list[object]:
    settings = (*(f"{key}={value}" for key, value in WASHINGTON_FILES.items()), *settings)
    options = [word for setting in settings for word in ("--set", setting)]
    return [*VSSBATCH, "run", WASHINGTON_JOB, "--json", "--output", output, *options]


def with_real_data(job: str, folder: str) -> Path:
    """A copy of an example job, in `folder`."""
    copy = Path(folder, f"{job}.toml")
    copy.write_text((ROOT / "jobs" / copy.name).read_text().replace("../../shared/data", DATA.as_posix()))
    return copy
