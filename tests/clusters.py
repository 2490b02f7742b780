"""Real `dask scheduler` and `dask worker` processes on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from vssbatch.engine.cluster import FEWER_SWEEPS

QUICKER = {
    "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([FEWER_SWEEPS]),
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}


def until(condition, seconds=90):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


class Processes:
    """Starts processes, and ends them and their children on leaving."""

    def __init__(self, folder, **environment):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.environment = os.environ | QUICKER | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)} | environment
        self.started = []

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.started:
            self.kill(process)

    def start(self, *words, **environment):
        with (self.folder / f"process-{len(self.started)}.log").open("w") as log:
            command = [sys.executable, "-m", *map(str, words)]
            env = self.environment | environment
            self.started.append(subprocess.Popen(command, stdout=log, stderr=log, env=env, cwd=self.folder))
        return self.started[-1]

    def kill(self, process):
        if process.poll() is None:
            children = psutil.Process(process.pid).children(recursive=True)
            for each in [process, *children]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.wait()

    def logs(self):
        return "".join(log.read_text() for log in self.folder.glob("process-*.log"))


class Cluster(Processes):
    def start_scheduler(self, *options):
        file = self.folder / f"scheduler-{len(self.started)}.json"
        local = ("--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        self.scheduler = self.start("dask", "scheduler", *local, "--scheduler-file", file, *options)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        return self.address

    def start_worker(self, threads=1, name=None, **environment):
        options = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-nanny",
        )
        name = name or f"worker-{len(self.started)}"
        return self.start(
            "dask", "worker", self.address, *options, "--nthreads", threads, "--name", name, **environment
        )
