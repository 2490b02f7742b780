"""Sampled days against the real ones of the same dates, station by station."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vssbatch.models.arrays import Bools, Floats, Ints
from vssbatch.models.kinds import ELECTRIC, electric_among
from vssbatch.models.simulation import Network
from vssbatch.models.simulation.days.timetable import Trips
from vssbatch.models.simulation.mix import GAVE_UP, TOOK_OTHER, WANTED
from vssbatch.models.simulation.street import DAY_S, EMPTY, FULL, NO_ELECTRIC, Midnight, Street
from vssbatch.results.schema import NUMBER, STATION_ID, Column, Table, text
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.backtest.observed import Observed
from vssbatch.steps.backtest.stretches import RECORDED, Stretch
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations

HISTORIES = 20
VARIANCE_FACTOR, SHARE_POINTS, LEAST_CORRELATION = 1.3, 0.03, 0.7
"""Beyond these the summary warns."""
NO_ELECTRIC_POINTS = 0.05
_STATES = (
    (EMPTY, "empty_share", "empty", SHARE_POINTS),
    (FULL, "full_share", "full", SHARE_POINTS),
    (NO_ELECTRIC, "no_electric_share", "without an e-bike", NO_ELECTRIC_POINTS),
)

MODEL_CHECK = Table(
    "model_check",
    "What sampled days predict for each station, beside what the backtest's real days showed.",
    (
        STATION_ID,
        text(
            "measure",
            "`net_flow_variance`; with `availability`, `empty_share` and `full_share`; and if it and the trips tell "
            "kinds of bike, with `[vehicles]`, `no_electric_share`.",
        ),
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
    has_kinds: Bools | None = None
    """The stations whose e-bikes are known, if the histories tell kinds."""


def sightings_of(
    seen: Observed, dates: Sequence[dt.date], rides: pl.DataFrame, capacity: Ints
) -> list[Sightings]:
    """A station whose state at midnight is unknown starts half full, and does not count on that day."""
    found = []
    for day, date in enumerate(dates):
        is_known, today = seen.bikes[day] >= 0, seen.times_s // DAY_S == day
        docks = np.where(is_known, seen.docks[day], capacity)
        end_s = pl.col("end_s") + (pl.col("date") - date).dt.total_seconds()
        riding = rides.filter(pl.col("date") < date, end_s >= 0)
        bikes = np.where(is_known, seen.bikes[day], docks // 2)
        night = Midnight(
            bikes, docks, *(each.to_numpy() for each in riding.select("origin", "destination", end_s))
        )
        has_kinds = None
        if seen.electric is not None:
            has_kinds = seen.electric[day] >= 0
            usual = electric_among(bikes, seen.electric[day, has_kinds].sum(), bikes[has_kinds].sum())
            kind = (riding["kind"] == ELECTRIC).cast(pl.Int8).to_numpy()
            night = replace(night, electric=np.where(has_kinds, seen.electric[day], usual), kind=kind)
        found.append(
            Sightings(
                night, seen.times_s[today] % DAY_S, np.where(is_known, seen.levels[today], -1), has_kinds
            )
        )
    return found


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of one stretch. The first history is the recorded one, and the others are sampled."""

    net_flow: Ints  # [history, day, station]
    trips: Ints  # [station]: recorded rentals plus returns
    seen: Ints  # [state, station]: sightings that could show each of `_STATES`
    found: Ints  # [state, history, station]: those in that state
    ridden: Ints  # [history, kind]: rentals, if both kinds were played


def gather(
    stretch: Stretch,
    sightings: list[Sightings],
    network: Network,
    seed: int,
    *lessons: Lesson,
) -> Evidence:
    """With sightings, each sampled day starts from the real stations and gets the operator's moves.

    It has two kinds of bike if the lessons have `tastes` and the sightings tell kinds.
    """
    has_kinds = bool(sightings and sightings[0].has_kinds is not None and lessons[0].tastes)
    size, streets = network.size, [Street(network, each.tastes if has_kinds else None) for each in lessons]
    net_flow = np.zeros((1 + HISTORIES, len(stretch.dates), size), np.int32)
    found, seen = (
        np.zeros((len(_STATES), 1 + HISTORIES, size), np.int64),
        np.zeros((len(_STATES), size), np.int64),
    )
    ridden, bits = (
        np.zeros((1 + HISTORIES, 2), np.int64),
        np.array([each[0] for each in _STATES])[:, None, None],
    )
    if has_kinds:
        ridden[0] = [(stretch.rides["kind"] == kind).sum() for kind in range(2)]
    for row, history in enumerate(range(RECORDED, HISTORIES)):
        for day, (trips, _) in enumerate(stretch.days(history, lessons, network, seed)):
            net_flow[row, day] = _net_flow(trips, size)
            if not sightings:
                continue
            night, levels = sightings[day].night, sightings[day].levels
            is_seen = (levels >= 0) & ((bits != NO_ELECTRIC) | (has_kinds and sightings[day].has_kinds))
            if history == RECORDED:
                seen += is_seen.sum(axis=1)
            else:
                changes = stretch.changes_on(stretch.dates[day], by_operator=True)
                street = streets[stretch.agenda.kinds[day]]
                key, _ = stretch.wishes_on(stretch.dates[day], history, seed)
                street.begin(night, trips, None, changes, sightings[day].times_s, key)
                before, after = (
                    each.bikes + np.bincount(each.destination, minlength=size)
                    for each in (night, street.finish())
                )
                net_flow[row, day], levels = after - before - street.gained, street.levels
                ridden[row] += rentals_by_kind(street, night)
            found[:, row] += ((levels & bits > 0) & is_seen).sum(axis=1)
    ends = stretch.rides.select("origin", "destination").to_numpy().ravel()
    return Evidence(net_flow, np.bincount(ends, minlength=size), seen, found, ridden)


def rentals_by_kind(street: Street, night: Midnight) -> Ints:
    """Of the day that began with this `night` and is finished."""
    if street.mix is None:
        return np.zeros(2, np.int64)
    riders = street.mix.riders
    own = riders[WANTED] - riders[GAVE_UP] - riders[TOOK_OTHER]
    return own + riders[TOOK_OTHER, ::-1] - np.bincount(night.kind, minlength=2)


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
    seen, found, ridden = (
        np.sum([getattr(part, name) for part in parts], axis=0) for name in ("seen", "found", "ridden")
    )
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
    for (_, measure, state, points), looks, counts in zip(_STATES, seen, found, strict=True):
        if not looks.any():
            continue
        observed, predicted = add(measure, counts / np.maximum(looks, 1), looks > 0)
        agreement = np.corrcoef(observed, predicted)[0, 1] if np.ptp(observed) and np.ptp(predicted) else None
        findings.append(
            f"stations are {state} {predicted.mean():.1%} of the time against a real {observed.mean():.1%}"
            + ("" if agreement is None else f" (correlation across stations {agreement:.2f})")
        )
        faults += [f"how often stations are {state}"] * bool(abs((predicted - observed).mean()) > points)
        faults += [f"which stations are {state}"] * bool(
            agreement is not None and agreement < LEAST_CORRELATION
        )
    if ridden[0].any() and ridden[1:].any():
        real, sampled = (each[ELECTRIC] / each.sum() for each in (ridden[0], ridden[1:].sum(axis=0)))
        findings.append(f"{sampled:.1%} of trips are electric against a real {real:.1%}")
        faults += ["how many trips are electric"] * bool(abs(sampled - real) > SHARE_POINTS)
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
