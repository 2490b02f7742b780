"""`objective = "trips"`: the model of use made ready for the search, and what it expects of the design."""

import numpy as np
import polars as pl

from vssbatch.earth import distances_m
from vssbatch.inputs.stations.positions import positions
from vssbatch.models.arrays import Bools, Floats
from vssbatch.models.design.attraction import Attraction
from vssbatch.models.design.sizing import FAILING, commuters_day, docks_for
from vssbatch.models.usage.fitting import Fit, fit_usage
from vssbatch.models.usage.model import Parameters, prepare
from vssbatch.steps.design import tables
from vssbatch.steps.design.history import Recorded, accuracy_rows
from vssbatch.steps.design.land import is_inside, land_of
from vssbatch.steps.design.places import Places
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.kit.job import Job
from vssbatch.words import counted, figure

AROUND_M = 300


def fitted(job: Job, places: Places, recorded: Recorded) -> Fit:
    lat, lon = positions(recorded.stations)
    fit = job.work.call(fit_usage, land_of(places), lat, lon, recorded.between, recorded.folds())
    job.add(tables.DESIGN_ACCURACY, accuracy_rows(recorded, fit))
    job.assume(
        f"Use is fitted to the {figure(recorded.between.sum(), 0)} trips a day among the {len(lat):,} stations "
        "of [city] that lie among the zones. It holds for the season of those trips, and leaves out trips "
        "from or to stations beyond."
    )
    return fit


def attraction_of(places: Places, fit: Fit | None) -> Attraction:
    inside = is_inside(places.sites, places)
    lat, lon = positions(places.sites.filter(inside))
    return Attraction(prepare(land_of(places), lat, lon, fit.parameters if fit else Parameters()), inside)


def publish_demand(
    job: Job,
    settings: DesignSettings,
    places: Places,
    attraction: Attraction,
    built: Bools,
    learnt: tuple[Recorded, Fit] | None,
) -> None:
    rows = job.work.call(
        demand_rows, places, attraction, built, learnt, settings.assumed_trips_per_day, settings.max_docks
    )
    job.add(tables.SITE_DEMAND, rows)
    stay, new = places.sites["existing"].to_numpy(), rows.drop_nulls("rank")
    before, after = (job.work.call(Attraction.value, attraction, each) for each in (stay, built))
    words = (
        f"Build {counted((built & ~stay).sum(), 'station')} with {counted(int(new['docks'].sum()), 'dock')}."
    )
    if learnt:
        words += f" Expect {counted(float(new['trips_per_day'].sum()), 'rental')} a day at them."
    if before:
        gain = f"{counted(after - before, 'trip')} a day, or " * bool(learnt)
        words += f" Net of what they take from others, the system gains {gain}{after / before - 1:.1%}."
    job.say(words)
    if learnt:
        ours, theirs = (
            f"{figure(row['mean_error'])} rentals a day"
            + ("" if (rank := row["rank_correlation"]) is None else f" (rank correlation {rank:.2f})")
            for row in accuracy_rows(*learnt).to_dicts()
        )
        job.say(
            f"At stations held out of the fit, the mean error is {ours}. "
            f"That of the mean of the three nearest is {theirs}."
        )
    else:
        job.say(
            "With no `trips` in [city], the figures are relative: the mean station is assumed to have "
            f"{settings.assumed_trips_per_day:g} rentals a day, and the docks rest on that."
        )
    job.assume(f"Docks let {FAILING:.0%} of rentals and returns fail on a mean day that starts well stocked.")
    if capped := (new["docks"] == settings.max_docks).sum():
        job.warn(
            f"`design.max_docks` is reached at {counted(int(capped), 'new station')}, which may need more."
        )
    if beyond := (~attraction.inside).sum():
        job.assume(f"No trips are counted at {counted(beyond, 'site')} beyond the districts and the zones.")


def demand_rows(
    places: Places,
    attraction: Attraction,
    built: Bools,
    learnt: tuple[Recorded, Fit] | None,
    assumed: float,
    most_docks: int,
) -> pl.DataFrame:
    shown = built & attraction.inside
    is_new, trips = shown & ~places.sites["existing"].to_numpy(), attraction.trips(built)
    scale = 1.0 if learnt or not trips.any() else assumed / trips[shown].mean()
    trips, docks = scale * trips, np.full(len(built), np.nan)
    if is_new.any():
        sites = places.sites.filter(is_new)
        day = learnt[0].day_near(sites) if learnt else commuters_day(_homeward(places.land, sites))
        docks[is_new] = docks_for(trips[is_new, None] * day[0], trips[is_new, None] * day[1], most_docks)
    new, gain = attraction.added_by(built, is_new)
    low, high = (learnt[1].low_factor, learnt[1].high_factor) if learnt else (np.nan, np.nan)
    rows = places.sites.select(
        "site_id",
        relative=pl.lit(learnt is None),
        trips_per_day=trips,
        trips_per_day_low=trips * low,
        trips_per_day_high=trips * high,
        new_trips_per_day=scale * new,
        system_gain_per_day=scale * gain,
        docks=docks,
    )
    rank = pl.col("system_gain_per_day").rank("ordinal", descending=True)
    rows = rows.filter(shown).fill_nan(None).with_columns(pl.col("docks").cast(pl.Int64), rank=rank)
    return rows.sort("rank", nulls_last=True, maintain_order=True)


def _homeward(land: pl.DataFrame, sites: pl.DataFrame) -> Floats:
    land = land.filter(pl.col("residents") + pl.col("jobs") > 0)
    metres = distances_m(*positions(sites), *positions(land))
    weight = np.exp((metres.min(axis=1, keepdims=True) - metres) / AROUND_M)
    residents, jobs = (weight @ land[who].to_numpy() for who in ("residents", "jobs"))
    return residents / (residents + jobs)
