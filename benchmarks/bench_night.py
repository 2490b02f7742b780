"""Whole runs through the command line: Washington's night against a long search, the demo and `--help`."""

import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import Figure, best_seconds, measure
from benchmarks.jobs import VSSBATCH, Night, example_command

LONG_SEARCH = ("reposition.time_limit_s=90",)


def figures() -> Iterator[Figure]:
    bare = best_seconds(lambda: measure([sys.executable, "-c", "pass"]))
    seconds = best_seconds(lambda: measure([*VSSBATCH, "--help"]))
    yield Figure("--help", seconds, "s", "bare Python", bare)
    with tempfile.TemporaryDirectory() as scratch:
        cache = {"NUMBA_CACHE_DIR": f"{scratch}/numba"}
        cold, warm = (measure([*VSSBATCH, "demo", f"{scratch}/{name}"], **cache).seconds for name in "ab")
        yield Figure("Demo, cold Numba cache", cold, "s", "warm cache", warm)
        # The demo leaves some kernels uncompiled, such as those that replay a status.
        _washington(f"{scratch}/first", cache, "reposition.time_limit_s=1", "inventory.days=10")
        night = _washington(f"{scratch}/night", cache)
        long = _washington(f"{scratch}/long", cache, *LONG_SEARCH)
        seconds = night.measured.seconds
        yield Figure(
            "Washington's night (4 trucks, 1,000 days)", seconds, "s", "long search", long.measured.seconds
        )
        yield Figure("Its largest process", night.measured.peak_gb, "GB")
        yield Figure(
            "Cost that the routes save", night.improvement()[0], "a day", "long search", long.improvement()[0]
        )
        yield Figure("Share of the possible improvement that is proven", 100 * night.proven_share(), "%")
        for source in ("sampled", "recorded"):
            for plan, baseline in (("targets", "half"), ("repositioned", "status")):
                name, hours = f"Excess time, {plan}, {source} days", night.excess_h(plan, source)
                yield Figure(name, hours, "h", baseline, night.excess_h(baseline, source))
                yield Figure(name, hours, "h", "long search", long.excess_h(plan, source))


def _washington(output: str, environment: dict[str, str], *settings: str) -> Night:
    return Night.of(example_command("washington", output, *settings), output, **environment)
