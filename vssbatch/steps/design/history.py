"""The trips of `[city]`, as the model of use learns from them, and its error on them."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.spatial import KDTree
from scipy.stats import rankdata

from vssbatch.earth import in_space_m
from vssbatch.inputs.stations.positions import positions
from vssbatch.inputs.trips.rates import count_demand
from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.design.sizing import HOURS_S
from vssbatch.models.usage.fitting import FEWEST_STATIONS, Fit
from vssbatch.steps.design.land import is_inside
from vssbatch.steps.design.places import Places, with_districts
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History

FEWEST_FOLDS, NEIGHBOURS = 3, 3


@dataclass(frozen=True, eq=False)
class Recorded:
    """The mean day's trips among some `stations`: [from, to], and [station, hour of departure] at each end."""

    stations: pl.DataFrame
    between: Floats
    rentals: Floats
    returns: Floats

    def districts(self) -> Ints:
        return self.stations["district"].fill_null("").rank("dense").to_numpy().astype(np.int64) - 1

    def folds(self) -> Ints | None:
        """The districts, if there are enough and none has most of the stations."""
        sizes = np.bincount(district := self.districts())
        return district if len(sizes) >= FEWEST_FOLDS and 2 * sizes.max() <= sizes.sum() else None

    def day_near(self, sites: pl.DataFrame) -> tuple[Floats, Floats]:
        """The hourly rentals and returns of the stations nearest to each site, for one rental a day."""
        tree = KDTree(in_space_m(*positions(self.stations)))
        nearest = tree.query(in_space_m(*positions(sites)), NEIGHBOURS)[1]
        rentals, returns = self.rentals[nearest].sum(axis=1), self.returns[nearest].sum(axis=1)
        daily = rentals.sum(axis=1, keepdims=True)
        return rentals / daily, returns / daily


def read_recorded(job: Job, history: History, places: Places) -> Recorded:
    listed = history.survey.stations.frame.select("lat", "lon").with_row_index("station").drop_nulls()
    listed = with_districts(job, listed, places.shapes)
    recorded = job.work.call(count_recorded, history, listed.filter(is_inside(listed, places)))
    if recorded.stations.height < FEWEST_STATIONS:
        raise job.refuse(
            "city.trips",
            f"only {recorded.stations.height} stations with trips lie among the zones of [design], and a fit "
            f"takes {FEWEST_STATIONS}. Check that both are of one city, or remove the trips for relative figures.",
        )
    return recorded


def count_recorded(history: History, stations: pl.DataFrame) -> Recorded:
    """A station without a rental is taken not to have been open."""
    survey = history.survey
    cells = count_demand(survey, survey.days["date"].to_list(), HOURS_S.astype(int).tolist()).frame
    while True:
        own = stations["station"].to_list()
        cells = cells.filter(pl.col("origin").is_in(own), pl.col("destination").is_in(own))
        stations = stations.filter(pl.col("station").is_in(cells["origin"].unique().to_list()))
        if stations.height == len(own):
            break
    origin, destination = (np.searchsorted(own, cells[end].to_numpy()) for end in ("origin", "destination"))
    hour, trips = cells["slot"].to_numpy(), cells["trips_per_day"].to_numpy()
    between, rentals, returns = (np.zeros((len(own), width)) for width in (len(own), 24, 24))
    for totals, cell in (
        (between, (origin, destination)),
        (rentals, (origin, hour)),
        (returns, (destination, hour)),
    ):
        np.add.at(totals, cell, trips)
    return Recorded(stations, between, rentals, returns)


def accuracy_rows(recorded: Recorded, fit: Fit) -> pl.DataFrame:
    real, district = recorded.between.sum(axis=1), recorded.districts()
    groups = [district == each for each in np.unique(district)]
    rows = [
        {
            "model": name,
            "stations": len(real),
            "rank_correlation": _rank_correlation(predicted, real, [np.ones(len(real), bool)]),
            "within_districts": _rank_correlation(predicted, real, groups) if len(groups) > 1 else None,
            "mean_error": np.abs(predicted - real).mean(),
            "level": predicted.sum() / real.sum(),
        }
        for name, predicted in (("fitted", fit.held_out), ("three_nearest", fit.nearest_three))
    ]
    return pl.DataFrame(rows)


def _rank_correlation(predicted: Floats, real: Floats, groups: list[Bools]) -> float | None:
    """The mean over the groups in which both vary, weighted by their stations."""
    found = [
        (np.corrcoef(rankdata(predicted[own]), rankdata(real[own]))[0, 1], own.sum())
        for own in groups
        if np.ptp(predicted[own]) and np.ptp(real[own])
    ]
    return (
        float(np.average([each for each, _ in found], weights=[size for _, size in found])) if found else None
    )
