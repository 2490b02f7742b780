"""Sampled days against the real ones of the same dates, station by station."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.simulation import Network
from vssbatch.models.simulation.street import DAY_S, EMPTY, FULL, Midnight, Street
from vssbatch.models.simulation.timetable import Trips
from vssbatch.results.schema import NUMBER, STATION_ID, Column, Table, text
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.backtest.observed import Observed
from vssbatch.steps.backtest.stretches import RECORDED, Stretch
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations

HISTORIES = 20
VARIANCE_FACTOR, SHARE_POINTS, LEAST_CORRELATION = 1.3, 0.03, 0.7
"""Beyond these the summary warns."""

MODEL_CHECK = Table(
    "model_check",
    "What sampled days predict for each station, beside what the backtest's real days showed.",
    (
        STATION_ID,
        text("measure", "`net_flow_variance`, and with `availability` `empty_share` and `full_share`."),
        Column("observed", NUMBER, "bikes squared, or share of time", "On the recorded days."),
        Column("predicted", NUMBER, "as observed", "On sampled days, from a fit that had not seen them."),
    ),
)


@dataclass(frozen=True, eq=False)
class Sightings:
    """The real stations on one day: as it began, and at the times of day when they were seen."""

    night: Midnight
    times_s: Floats
    levels: Ints


def sightings_of(
    seen: Observed, dates: Sequence[dt.date], rides: pl.DataFrame, capacity: Ints
) -> list[Sightings]:
    """A station whose state at midnight is unknown starts half full, and does not count on that day."""
    found = []
    for day, date in enumerate(dates):
        is_known, today = seen.bikes[day] >= 0, seen.times_s // DAY_S == day
        docks = np.where(is_known, seen.docks[day], capacity)
        end_s = pl.col("end_s") + (pl.col("date") - date).dt.total_seconds()
        riding = rides.filter(pl.col("date") < date, end_s >= 0).select("origin", "destination", end_s)
        bikes = np.where(is_known, seen.bikes[day], docks // 2)
        night = Midnight(bikes, docks, *(each.to_numpy() for each in riding))
        found.append(
            Sightings(night, seen.times_s[today] % DAY_S, np.where(is_known, seen.levels[today], -1))
        )
    return found


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of one stretch. The first history is the recorded one, and the others are sampled."""

    net_flow: Ints  # [history, day, station]
    trips: Ints  # [station]: recorded rentals plus returns
    seen: Ints  # [station]: sightings
    found: Ints  # [empty or full, history, station]: those in that state


def gather(
    stretch: Stretch, sightings: list[Sightings], network: Network, seed: int, *lessons: Lesson
) -> Evidence:
    """With sightings, each sampled day starts from the real stations and gets the operator's moves."""
    size, street = network.size, Street(network)
    net_flow = np.zeros((1 + HISTORIES, len(stretch.dates), size), np.int32)
    found, seen = np.zeros((2, 1 + HISTORIES, size), np.int64), np.zeros(size, np.int64)
    for row, history in enumerate(range(RECORDED, HISTORIES)):
        for day, (trips, _) in enumerate(stretch.days(history, lessons, network, seed)):
            net_flow[row, day] = _net_flow(trips, size)
            if not sightings:
                continue
            night, levels = sightings[day].night, sightings[day].levels
            is_seen = levels >= 0
            if history == RECORDED:
                seen += is_seen.sum(axis=0)
            else:
                changes = stretch.changes_on(stretch.dates[day], by_operator=True)
                street.begin(night, trips, None, changes, sightings[day].times_s)
                before, after = (
                    each.bikes + np.bincount(each.destination, minlength=size)
                    for each in (night, street.finish())
                )
                net_flow[row, day], levels = after - before - street.gained, street.levels
            found[:, row] += [((levels & bit > 0) & is_seen).sum(axis=0) for bit in (EMPTY, FULL)]
    ends = stretch.rides.select("origin", "destination").to_numpy().ravel()
    return Evidence(net_flow, np.bincount(ends, minlength=size), seen, found)


def _net_flow(trips: Trips, size: int) -> Ints:
    return np.bincount(trips.destination, minlength=size) - np.bincount(trips.origin, minlength=size)


def net_flow_variance(net_flow: Ints, is_off: Bools) -> Floats | None:
    """[history, station], around the mean of each kind of day. None if the days are too few."""
    kinds = [net_flow[:, is_off == kind] for kind in np.unique(is_off)]
    if (freedom := len(is_off) - len(kinds)) < 1:
        return None
    return np.sum([each.var(axis=1) * each.shape[1] for each in kinds], axis=0) / freedom


def report(job: Job, parts: Sequence[Evidence], is_off: Bools) -> None:
    ids, trips = job.get(Stations).ids, np.sum([part.trips for part in parts], axis=0)
    seen, found = (np.sum([getattr(part, name) for part in parts], axis=0) for name in ("seen", "found"))
    findings, faults = [], []

    def add(measure: str, values: Floats, where: Bools) -> tuple[Floats, Floats]:
        observed, predicted = values[0, where], values[1:, where].mean(axis=0)
        columns = {"measure": measure, "observed": observed, "predicted": predicted}
        job.add(MODEL_CHECK, pl.DataFrame({"station_id": ids.filter(where), **columns}))
        return observed, predicted

    variance = net_flow_variance(np.concatenate([part.net_flow for part in parts], axis=1), is_off)
    if variance is not None and trips.any():
        observed, predicted = add("net_flow_variance", variance, np.ones(len(ids), bool))
        # Dividing by the trips gives each station about the same say, so that a few hubs do not decide.
        weight = (trips > 0) / np.maximum(trips, len(is_off))
        if real := observed @ weight:
            ratio = predicted @ weight / real
            findings.append(f"stations' daily gains and losses have {ratio:.2f} times the real variance")
            faults += ["how much stations drift from day to day"] * (
                not 1 / VARIANCE_FACTOR <= ratio <= VARIANCE_FACTOR
            )
    for state, counts in zip(("empty", "full"), found, strict=True) if seen.any() else ():
        observed, predicted = add(f"{state}_share", counts / np.maximum(seen, 1), seen > 0)
        agreement = np.corrcoef(observed, predicted)[0, 1] if np.ptp(observed) and np.ptp(predicted) else None
        findings.append(
            f"stations are {state} {predicted.mean():.1%} of the time against a real {observed.mean():.1%}"
            + ("" if agreement is None else f" (correlation across stations {agreement:.2f})")
        )
        faults += [f"how often stations are {state}"] * bool(
            abs((predicted - observed).mean()) > SHARE_POINTS
        )
        faults += [f"which stations are {state}"] * bool(
            agreement is not None and agreement < LEAST_CORRELATION
        )
    if not findings:
        job.warn("The backtest has too few days to check the model against.")
        return
    verdict = (
        "is not to be trusted here in all respects"
        if faults
        else "agrees with this city as far as it was checked"
    )
    job.say(f"The model {verdict}: on sampled days, {'; '.join(findings)}.")
    if faults:
        job.warn(f"The model misjudges {' and '.join(faults)}. Go by recorded days rather than sampled ones.")
    if not seen.any():
        job.assume("Without `availability` for these days, the model's time empty and full is not checked.")
