"""The model of use against the real rentals in the District: with no history, fitted, and at new stations."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from zipfile import ZipFile

import numpy as np
import polars as pl
from scipy.stats import spearmanr

from benchmarks.harness import Figure, real_data
from vssbatch.earth import distances_m
from vssbatch.inputs.places.geometry import districts_of, read_districts
from vssbatch.inputs.stations.positions import positions
from vssbatch.inputs.transit.gtfs import read_timetable, stops_of
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.usage.fitting import fit_usage, mean_of_three_nearest
from vssbatch.models.usage.land import Land
from vssbatch.models.usage.model import Parameters, prepare

DAYS = 59
RESAMPLES = 1000
THREE = "the three nearest"


@dataclass(frozen=True, eq=False)
class System:
    """The District's stations that had a rental in January or February, and the trips a day among them."""

    ids: list[str]
    lat: Floats
    lon: Floats
    ward: Ints
    trips: Floats

    @property
    def rentals(self) -> Floats:
        return np.asarray(self.trips.sum(axis=1))

    def predicted(self, land: Land, parameters: Parameters) -> Floats:
        return prepare(land, self.lat, self.lon, parameters).trips(np.ones(len(self.ids), bool))


def district_land() -> Land:
    blocks = pl.read_csv(real_data("transit/dc/dc_xwalk.csv.gz"), infer_schema=False)
    flows = pl.read_csv(real_data("transit/dc/dc_od_main_JT00_2023.csv.gz"), infer_schema=False)
    for end in ("h_geocode", "w_geocode"):
        people = flows.group_by(tabblk2020=end).agg(pl.col("S000").cast(pl.Float64).sum().alias(end))
        blocks = blocks.join(people, "tabblk2020", "left", maintain_order="left")
    columns = blocks.select("blklatdd", "blklondd", "h_geocode", "w_geocode").cast(pl.Float64).fill_null(0)
    feed = str(real_data("transit/dc/wmata_rail_gtfs_2023-11.zip"))
    stops = stops_of(read_timetable([feed], date(2023, 11, 28)).frame)
    return Land(*columns.to_numpy().T, *positions(stops))


def system_of(year: int) -> System:
    folder = real_data(f"cities/washington-{year}-01-02")
    files = [file.read_bytes() for file in folder.glob("trips-*.csv.gz")]
    for file in folder.glob("*-tripdata.zip"):
        with ZipFile(file) as archive:
            files.append(archive.read(f"{file.stem}.csv"))
    ends = ["start_station_id", "end_station_id"]
    trips = pl.concat(pl.read_csv(file, columns=ends, infer_schema=False) for file in files)
    listed = pl.read_csv(folder / "stations.csv", infer_schema=False).select(
        pl.col("lat", "lon").cast(pl.Float64), site_id="short_name"
    )
    wards = read_districts([str(real_data("transit/dc/wards_2012.geojson.gz"))]).frame
    sites = districts_of(listed, wards).drop_nulls("district").sort("site_id")
    sites = sites.filter(pl.col("site_id").is_in(trips[ends[0]].drop_nulls().unique().to_list()))
    ids = sites["site_id"].to_list()
    numbered = trips.select(pl.col(ends).replace_strict(ids, range(len(ids)), default=None)).drop_nulls()
    counts = np.zeros((len(ids), len(ids)))
    np.add.at(counts, (numbered[ends[0]].to_numpy(), numbered[ends[1]].to_numpy()), 1)
    lat, lon = positions(sites)
    return System(
        ids, lat, lon, np.unique(sites["district"].to_list(), return_inverse=True)[1], counts / DAYS
    )


def rank(predicted: Floats, real: Floats) -> float:
    return float(spearmanr(predicted, real).statistic)


def within_wards(predicted: Floats, system: System) -> float:
    wards = [system.ward == ward for ward in np.unique(system.ward)]
    return float(np.mean([rank(predicted[ward], system.rentals[ward]) for ward in wards]))


def wards_held_out(land: Land, system: System) -> Iterator[Figure]:
    started = time.process_time()
    fit = fit_usage(land, system.lat, system.lon, system.trips, system.ward)
    yield Figure(
        f"Fitting {len(system.ids)} stations, with every fold", time.process_time() - started, "CPU-s"
    )
    real, three = system.rentals, fit.nearest_three
    for name, predicted in {
        "No history": system.predicted(land, Parameters()),
        "Fitted": fit.held_out,
    }.items():
        yield Figure(name, rank(predicted, real), "Spearman", THREE, rank(three, real))
        yield Figure(
            "  within wards", within_wards(predicted, system), "Spearman", THREE, within_wards(three, system)
        )
    error, three_error = (float(np.abs(each - real).mean()) for each in (fit.held_out, three))
    yield Figure("  mean absolute error", error, "rentals a day", THREE, three_error)
    yield Figure("  the interval's low factor", fit.low_factor, "")
    yield Figure("  its high factor", fit.high_factor, "")


def opened_since(land: Land, before: System, after: System) -> Iterator[Figure]:
    """Both methods are told the growth of the District's total, and nothing else of the later trips."""
    fit = fit_usage(land, before.lat, before.lon, before.trips, before.ward)
    is_new = ~np.isin(after.ids, before.ids)
    real, predicted = after.rentals[is_new], after.predicted(land, fit.parameters)
    predicted = predicted[is_new] * after.trips.sum() / predicted.sum()
    apart_m = distances_m(after.lat[is_new], after.lon[is_new], before.lat, before.lon)
    three = mean_of_three_nearest(apart_m, before.rentals) * after.trips.sum() / before.trips.sum()
    yield Figure(f"{len(real)} new stations", rank(predicted, real), "Spearman", THREE, rank(three, real))
    draws = np.random.default_rng(1).integers(len(real), size=(RESAMPLES, len(real)))
    leads = [rank(predicted[draw], real[draw]) - rank(three[draw], real[draw]) for draw in draws]
    for percent in (5, 95):
        yield Figure(f"  the lead's bootstrap percentile {percent}", float(np.percentile(leads, percent)), "")
    yield Figure("  predicted over real", predicted.sum() / real.sum(), "", THREE, three.sum() / real.sum())
    inside = (fit.low_factor * predicted <= real) & (real <= fit.high_factor * predicted)
    yield Figure("  inside their intervals", 100 * inside.mean(), "%", "promised", 90)


def figures() -> Iterator[Figure]:
    land, now = district_land(), system_of(2023)
    yield from wards_held_out(land, now)
    yield from opened_since(land, system_of(2021), now)
