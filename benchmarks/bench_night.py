"""Whole runs through the command line: Washington's night, the demo and `--help`."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.harness import Figure, best_seconds, measure
from benchmarks.jobs import VSSBATCH, example_command


def figures() -> Iterator[Figure]:
    bare = best_seconds(lambda: measure([sys.executable, "-c", "pass"]))
    seconds = best_seconds(lambda: measure([*VSSBATCH, "--help"]))
    yield Figure("--help", seconds, "s", "bare Python", bare)
    with tempfile.TemporaryDirectory() as scratch:
        cache = {"NUMBA_CACHE_DIR": f"{scratch}/numba"}
        cold, warm = (measure([*VSSBATCH, "demo", f"{scratch}/{name}"], **cache).seconds for name in "ab")
        yield Figure("Demo, cold Numba cache", cold, "s", "warm cache", warm)
        night = measure(example_command("washington", f"{scratch}/night"), **cache)
        yield Figure("Washington's night (4 trucks, 1,000 days)", night.seconds, "s")
        yield Figure("Its largest process", night.peak_gb, "GB")
        file = Path(scratch, "night", "comparison", f"{json.loads(night.output)['run_id']}.parquet")
        hours = {
            (plan, source): h
            for plan, source, h in pl.read_parquet(file)["plan", "source", "excess_h"].rows()
        }
        for source in ("sampled", "recorded"):
            for plan, baseline in (("targets", "half"), ("repositioned", "status")):
                yield Figure(
                    f"Excess time, {plan}, {source} days",
                    hours[plan, source],
                    "h",
                    baseline,
                    hours[baseline, source],
                )
