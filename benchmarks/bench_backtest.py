"""Planners night after night on real trips, and the model against Jersey City's real stations."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.harness import Figure, Measured, measure
from benchmarks.jobs import example_command


def backtest(job: str, *settings: str) -> tuple[Measured, dict[str, pl.DataFrame]]:
    with tempfile.TemporaryDirectory() as output:
        run = measure(example_command(job, output, *settings))
        files = Path(output).glob(f"*/{json.loads(run.output)['run_id']}.parquet")
        return run, {file.parent.name: pl.read_parquet(file) for file in files}


def planners(city: str, tables: dict[str, pl.DataFrame], baseline: str) -> Iterator[Figure]:
    for row in tables["backtest_comparison"].filter(baseline=baseline).to_dicts():
        saved = f"saves {row['saved_h_low']:.1f} to {row['saved_h_high']:.1f} h"
        yield Figure(
            f"{city}, {row['variant']}, {row['source']}, {row['planner']} ({row['bikes_moved']:.0f} bikes, {saved})",
            row["excess_h"],
            "h a day",
            baseline,
            row["excess_h"] + row["saved_h"],
        )


def figures() -> Iterator[Figure]:
    _, tables = backtest("jersey-city-backtest")
    yield from planners("Jersey City", tables, "rule")
    replay = tables["backtest_days"].filter(planner="operator", source="recorded")
    failures = (replay["shortages"] + replay["surpluses"]).sum()
    yield Figure(
        "False failures in the operator's replay", failures, "riders", "trips", replay["trips"].sum()
    )
    for (name,), rows in tables["model_check"].group_by("measure", maintain_order=True):
        agreement = rows.select(pl.corr("observed", "predicted")).item()
        predicted, observed = rows.select("predicted", "observed").mean().row(0)
        yield Figure(f"Predicted {name} (correlation {agreement:.2f})", predicted, "", "observed", observed)
    yield from planners(
        "Bay Area", backtest("bay-area-backtest", "backtest.iteration_limit=3000")[1], "one-day"
    )
    run, tables = backtest("washington-backtest")
    yield from planners("Washington", tables, "rule")
    yield Figure("Washington's 28 days, four planners", run.seconds, "s")
    fleets = ("sweep.reposition.trucks=[2, 8]", "backtest.iteration_limit=10000", "backtest.histories=0")
    yield from planners("Washington", backtest("washington-backtest", *fleets)[1], "one-day")
