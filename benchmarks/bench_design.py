"""Washington's design: the searches against each other, and predicted rides against recorded ones."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import spearmanr

import vssbatch
from benchmarks.harness import Figure, measure, real_data
from benchmarks.jobs import example_command, with_real_data
from vssbatch.inputs.places.geometry import districts_of, read_districts, read_sites

SEEDS = 5
NO_STALL = ("design.method=genetic", "design.stall_generations=100000", "design.iteration_limit=100000")


def designed(folder: str, *settings: str) -> tuple[float, dict[str, float]]:
    output = tempfile.mkdtemp(dir=folder)
    done = measure(example_command("washington-design", output, *settings))
    file = Path(output, "design", f"{json.loads(done.output)['run_id']}.parquet")
    return done.seconds, pl.read_parquet(file).row(0, named=True)


def searches(folder: str) -> Iterator[Figure]:
    seconds, best = designed(folder)
    yield Figure("The job", seconds, "s")
    yield Figure("  stations at Metro", best["at_transit"], "", "the thesis", 19)
    yield Figure("  saved", best["saved_s"] / 60, "minutes a trip", "the thesis", 3.55)
    yield Figure("  rides", best["rides"], "", "trips", best["trips"])
    for name, settings in {
        "greedy": ["design.method=greedy", "design.time_limit_s=3600"],
        "genetic": ["design.method=genetic"],
        "genetic to the time limit": NO_STALL,
    }.items():
        seconds, other = designed(folder, *settings)
        yield Figure("auto", best["rides"], "rides", f"{name}, {seconds:.0f} s", other["rides"])
    rides = [best["rides"], *(designed(folder, f"seed={seed}")[1]["rides"] for seed in range(2, SEEDS + 1))]
    yield Figure(f"Spread of {SEEDS} seeds", 100 * np.ptp(rides) / max(rides), "%")
    seconds, wide = designed(folder, "design.draw.sites=2000", "design.time_limit_s=180")
    yield Figure("All signals as candidates", seconds, "s")
    yield Figure("  rides", wide["rides"], "", "with 455", best["rides"])


def reality(folder: str) -> Iterator[Figure]:
    """Every Capital Bikeshare station in the District is built, and every pair of tracts counts."""
    trips = pl.read_csv(real_data("cities/washington-2023-01-02/trips-*.csv.gz"), infer_schema=False)
    wards = read_districts([str(real_data("transit/dc/wards_2012.geojson.gz"))]).frame
    listed = pl.read_csv(real_data("cities/washington-2023-01-02/stations.csv"), infer_schema=False).select(
        "lat", "lon", site_id="short_name"
    )
    listed.write_csv(file := Path(folder, "real.csv"))
    sites = districts_of(read_sites([str(file)]).frame, wards).drop_nulls("district")
    sites.write_csv(file)
    keys = {
        "candidates": file,
        "existing": file,
        "candidates_at_stops": False,
        "stations": sites.height,
        "min_trips": 0,
        "method": "greedy",
    }
    done = vssbatch.run(
        with_real_data("washington-design", folder),
        output=folder,
        overrides={f"design.{k}": v for k, v in keys.items()},
    )
    ends = pl.concat([trips[f"{end}_station_id"].alias("site_id") for end in ("start", "end")]).value_counts()
    both = done.table("design_sites").join(ends, "site_id")
    rank = spearmanr(both["rides"] + both["returns"], both["count"]).statistic
    yield Figure(
        f"Predicted against recorded use at {both.height} stations", rank, "Spearman", "a perfect ranking", 1
    )


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        yield from reality(folder)
        yield from searches(folder)
