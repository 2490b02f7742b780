"""The settings of Table 8 on one core each, and 300 commuters on two."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context

import vssbatch
from benchmarks.harness import ROOT, Figure
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.heuristic import search_plan
from vssbatch.models.solving import Stop

NAMES = [f"SC{size}-{k}" for size, count in ((1, 4), (2, 6), (3, 1)) for k in range(1, count + 1)]


def solved(case: tuple[int, str]) -> dict[str, float]:
    number, method = case
    keys = {
        "commute.method": method,
        "commute.time_limit_s": 10 if number < 4 and method == "direct" else 115,
    }
    study = check(load_spec(ROOT / "jobs" / "car2work-scenarios.toml", keys))[number]
    study.steps[0].compute(study.job)
    rows = {part.table.name: part.frame.collect() for part in study.job.rows()}
    return rows["solves"].row(0, named=True) | rows["commute"].row(0, named=True)


def table() -> Iterator[Figure]:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        found = pool.map(solved, product(range(len(NAMES)), ("auto", "direct")))
        for name, ours, direct in zip(NAMES, found, found, strict=True):
            auto_is, direct_is = (
                f"{row['matched']} matched, at most {row['most_matched']}, "
                + ("" if row["gap"] is None else f"gap {row['gap']:.2%}, ")
                + f"{row['seconds']:.1f} s"
                for row in (ours, direct)
            )
            yield Figure(
                f"{name}, {auto_is}", -ours["objective"], "Z", f"direct, {direct_is}", -direct["objective"]
            )


def repeatable() -> Iterator[Figure]:
    """The example, by one search of a fixed length from each of four seeds."""
    problem = check(load_spec(ROOT / "jobs" / "car2work.toml"))[0].steps[0].given.problem
    trips = list(range(len(problem.trips)))
    for seed in range(4):
        held, free = (
            check_plan(each, search_plan(seed, each, trips, Stop(600, 150)))
            for each in (replace(problem, repeatable=True), problem)
        )
        yield Figure(
            f"Repeatable, seed {seed}",
            held.matched,
            "matched",
            f"with {free.stranded} stranded",
            free.matched,
        )


def large() -> Iterator[Figure]:
    spec, began = (
        {"commute": {"scenario": {"commuters": 300, "workplaces": 8, "headway_s": 300}, "time_limit_s": 300}},
        time.perf_counter(),
    )
    with tempfile.TemporaryDirectory() as output:
        done = vssbatch.run(spec, output=output, workers=2)
        yield Figure("300 commuters", time.perf_counter() - began, "s")
        solve, row = (done.table(name).row(0, named=True) for name in ("solves", "commute"))
    yield Figure(
        f"  matched, with {row['cars_used']} cars", row["matched"], "", "at most", row["most_matched"]
    )
    yield Figure(f"  gap {solve['gap']:.2%}", -solve["objective"], "Z", "the bound", -solve["bound"])


def figures() -> Iterator[Figure]:
    solved((0, "auto"))  # To compile.
    yield from table()
    yield from repeatable()
    yield from large()
