"""Washington's design: the searches against each other, and their designs against recorded trips."""

import json
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import spearmanr

import vssbatch
from benchmarks.harness import Figure, measure, real_data
from benchmarks.jobs import example_command, with_real_data
from vssbatch.earth import distances_m
from vssbatch.inputs.places.geometry import districts_of, read_districts, read_sites
from vssbatch.models.arrays import Bools

SEEDS, KEPT, NEAR_M = 5, 100, 400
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


def real_system(folder: str) -> tuple[Path, pl.DataFrame, pl.DataFrame]:
    """Capital Bikeshare's stations in the District, as a file and as rows, and all its trips."""
    trips = pl.read_csv(real_data("cities/washington-2023-01-02/trips-*.csv.gz"), infer_schema=False)
    wards = read_districts([str(real_data("transit/dc/wards_2012.geojson.gz"))]).frame
    listed = pl.read_csv(real_data("cities/washington-2023-01-02/stations.csv"), infer_schema=False).select(
        "lat", "lon", site_id="short_name"
    )
    listed.write_csv(file := Path(folder, "real.csv"))
    sites = districts_of(read_sites([str(file)]).frame, wards).drop_nulls("district")
    sites.write_csv(file)
    return file, sites, trips


def keeping(folder: str) -> Iterator[Figure]:
    """Of the trips among the District's stations, those with both ends near one of the 100 that a design keeps."""
    file, sites, trips = real_system(folder)
    number = pl.col("start_station_id", "end_station_id").replace_strict(
        sites["site_id"], range(sites.height), default=None
    )
    start, end = trips.select(number).drop_nulls().to_numpy().T
    is_near = distances_m(sites["lat"].to_numpy(), sites["lon"].to_numpy()) <= NEAR_M

    def served(kept: Bools) -> float:
        is_served = is_near[kept].any(axis=0)
        return 100 * float((is_served[start] & is_served[end]).mean())

    rng = np.random.default_rng(1)
    at_random = float(np.mean([served(rng.permutation(sites.height) < KEPT) for _ in range(200)]))
    job = tomllib.loads(with_real_data("washington-expansion", folder).read_text(encoding="utf-8"))
    design = {
        key: job["design"][key] for key in ("gtfs", "date", "districts", "zones", "demand", "min_trips")
    }
    design |= {"candidates": file, "stations": KEPT, "objective": "trips", "iteration_limit": 800}
    for name, city in (("no history", {}), ("fitted to these trips", {"city": job["city"]})):
        for spacing_m in (0, NEAR_M):
            done = vssbatch.run({"design": design | {"spacing_m": spacing_m}, **city}, output=folder)
            kept = sites["site_id"].is_in(done.table("design_sites").filter("built")["site_id"].to_list())
            label = f"Keeping {KEPT}, {name}, {spacing_m} m apart"
            yield Figure(label, served(kept.to_numpy()), "% of trips", "at random", at_random)


def expansion(folder: str) -> Iterator[Figure]:
    totals = []
    for method in ("greedy", "auto"):
        output = tempfile.mkdtemp(dir=folder)
        done = measure(example_command("washington-expansion", output, f"design.method={method}"))
        file = Path(output, "design_progress", f"{json.loads(done.output)['run_id']}.parquet")
        totals.append(pl.read_parquet(file)["best"][-1])
    yield Figure("The expansion job", done.seconds, "s")
    yield Figure("  expected in the District", totals[1], "trips a day", "greedy", totals[0])


def reality(folder: str) -> Iterator[Figure]:
    """Every Capital Bikeshare station in the District is built, and every pair of tracts counts."""
    file, sites, trips = real_system(folder)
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
        yield from keeping(folder)
        yield from expansion(folder)
        yield from reality(folder)
        yield from searches(folder)
