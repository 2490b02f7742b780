"""The example jobs, pointed at the real data."""

import sys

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
