"""Each period's net demand: from the user's table, from trips, or from snapshots alone."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import polars as pl

from vssbatch.inputs.snapshots import bike_changes
from vssbatch.inputs.trips.periods import count_periods
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.demand_fit.choice import day_weights
from vssbatch.models.demand_fit.closures import open_days
from vssbatch.models.reliability.fitting import Family, fit_counts
from vssbatch.models.reliability.net_demand import Flows, NetDemand, net_demand, sampled_demand
from vssbatch.models.reliability.snapshots import HOURS, fit_period
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.snapshot_flows import LEAST_WATCHED_H, as_changes, fit_snapshots
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History

Spans = tuple[tuple[int, int], ...]
HOURLY: Spans = tuple((3600 * hour, 3600 * (hour + 1)) for hour in range(HOURS))
HALF_LIFE_DAYS = 28


@dataclass(frozen=True, eq=False)
class Fitted:
    """For each period, its demand and, where they are known, its flows. `hourly` is [rentals or returns,
    station, hour]."""

    demands: list[NetDemand]
    flows: list[Flows] | None = None
    hourly: Floats | None = None
    left_out: dict[str, int] | None = None
    truck_moves: int = 0
    unwatched: Ints | None = None
    unseen_hours: tuple[int, ...] = ()


def from_trips(history: History, dates: tuple[dt.date, ...], spans: Spans, family: Family) -> Fitted:
    counts = count_periods(history.survey, dates, spans + HOURLY)
    by_hour = counts[:, len(spans) :]
    is_open = open_days(by_hour.sum(axis=(0, 1)))
    weights = day_weights(np.array([date.toordinal() for date in dates]), HALF_LIFE_DAYS)[:, None] * is_open
    flows = [fit_counts(counts[0, k], counts[1, k], weights, family) for k in range(len(spans))]
    return Fitted([net_demand(each) for each in flows], flows, by_hour.mean(axis=2).transpose(0, 2, 1))


def from_snapshots(
    availability: Availability, members: Ints | None, dates: tuple[dt.date, ...], spans: Spans, family: Family
) -> Fitted:
    fit, rows, left_out = fit_snapshots(availability, dates)
    flows = [
        fit_period(fit, *span, as_changes(bike_changes.over_period(rows, dates, *span)), family)
        for span in spans
    ]
    dispersion = float(np.mean([np.median(each.dispersion) for each in flows]))
    hourly = np.array(
        [(each.rentals, each.returns) for each in (fit.flows(*span, dispersion) for span in HOURLY)]
    )
    own = np.arange(len(fit.drift)) if members is None else members
    flows = [Flows(each.rentals[own], each.returns[own], each.dispersion[own]) for each in flows]
    unwatched = np.flatnonzero(fit.watched_h[own].sum(axis=1) < LEAST_WATCHED_H)
    return Fitted(
        [net_demand(each) for each in flows],
        flows,
        hourly.transpose(1, 2, 0)[:, own],
        left_out,
        fit.truck_moves,
        unwatched,
        tuple(np.flatnonzero(fit.watched_h.sum(axis=0) == 0).tolist()),
    )


def by_period(job: Job, key: str, rows: pl.DataFrame, starts: list[str]) -> list[pl.DataFrame]:
    """A table's rows for each period. A row without a period holds for all."""
    is_used = pl.col("period_start").is_in([*starts, ""])
    if (used := rows.filter(is_used).height) < rows.height:
        job.count_kept(key, {"kept": used, "other_period": rows.height - used})
    parts = [
        rows.filter(pl.col("period_start").is_in([start, ""])).sort("period_start", maintain_order=True)
        for start in starts
    ]
    for start, part in zip(starts, parts, strict=True):
        if part.is_empty():
            raise job.refuse(f"reliability.{key}", f"there is no row for the period that starts at {start}.")
    return parts


def from_rates(parts: list[pl.DataFrame], stations: int) -> Fitted:
    flows = []
    for rows in parts:
        means = np.zeros((2, stations))
        means[:, rows["station"].to_numpy()] = rows["rentals", "returns"].to_numpy().T
        flows.append(Flows(means[0], means[1], np.ones(stations)))
    return Fitted([net_demand(each) for each in flows], flows)


def from_samples(parts: list[pl.DataFrame], stations: int) -> Fitted:
    """A station that a sample leaves out has no net demand in it."""
    demands = []
    for rows in parts:
        sample = rows["sample"].rank("dense").to_numpy() - 1
        samples = np.zeros((sample.max() + 1, stations), np.int64)
        samples[sample, rows["station"].to_numpy()] = rows["net_demand"].to_numpy()
        demands.append(sampled_demand(samples))
    return Fitted(demands)
