"""Small synthetic jobs, written as users would write them."""

import datetime as dt
import json
import os
import subprocess
import sys

import numpy as np
import polars as pl

STATIONS = """station_id,name,lat,lon,capacity
007,Hill,38.900,-77.000,10
B,Park,38.903,-77.000,8
C,Centre,38.920,-77.000,10
D,Dock,38.923,-77.000,8
"""
STATUS = "station_id,bikes\n007,0\nB,1\nC,10\nD,8\n"

TIDE = """name = "tide"

[city]
timezone = "America/New_York"
trips = "trips.csv"
stations = "stations.csv"
status = "status.csv"

[demand]
to = 2023-03-17

[inventory]
method = "single-station"

[reposition]
trucks = 1
iteration_limit = 300
depot = { lat = 38.91, lon = -77.0 }

[simulate]
days = 40
replay = { from = 2023-03-20 }
"""


def write_tide(folder, spec=TIDE):
    """Four stations and three weeks: every weekday morning 12 riders go from 007 and B down to C and D."""
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(0)
    lines = ["ride_id,started_at,ended_at,start_station_id,end_station_id"]
    for day in range(21):
        midnight = dt.datetime(2023, 3, 6) + dt.timedelta(day)
        for trip in range(12 if midnight.weekday() < 5 else 2):
            start = midnight + dt.timedelta(seconds=int(random.uniform(7, 10) * 3600))
            end = start + dt.timedelta(seconds=int(random.uniform(600, 900)))
            lines.append(
                f"{day}-{trip},{start},{end},{random.choice(['007', 'B'])},{random.choice(['C', 'D'])}"
            )
    files = {
        "trips.csv": "\n".join(lines) + "\n",
        "stations.csv": STATIONS,
        "status.csv": STATUS,
        "job.toml": spec,
    }
    for name, content in files.items():
        (folder / name).write_text(content)
    return folder / "job.toml"


def vssbatch(*words, cwd=None, **environment):
    """Run the command in a process of its own."""
    command = [sys.executable, "-m", "vssbatch", *map(str, words)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=os.environ | environment, timeout=280
    )


def repeatable_tables(output, run_id):
    """A run's tables without what may differ between equal runs: its id and its times."""
    files = sorted(output.glob(f"*/{run_id}.parquet"))
    assert len(files) > 3
    return {
        file.parent.name: pl.read_parquet(file)
        .drop("run_id", "seconds", "checked_at", strict=False)
        .write_csv()
        .splitlines()
        for file in files
        if file.parent.name != "runs"
    }


def command_json(*words, **environment):
    """What a command prints with `--json`, whatever its exit code."""
    done = vssbatch(*words, "--json", **environment)
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def record_of(output, run_id):
    """A run's stored record, read without the cost of starting a command."""
    return json.loads((output / "_work" / "runs" / f"{run_id}.json").read_text())
