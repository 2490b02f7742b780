"""The steps that a first job asks for."""

import datetime as dt

from vssbatch.engine.init.draft import Draft
from vssbatch.inputs.calendar import select_days
from vssbatch.inputs.stations.status import TYPES
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.city.vehicles import Ignored
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations

STATIONS_A_TRUCK, HELD_OUT_DAYS, DEMAND_DAYS = 150, 10, 60


def plan_nights(draft: Draft, job: Job | None, has_status: bool, holidays: str | None) -> None:
    dates, kind = tuple[dt.date, ...](), "weekdays"
    if job:
        days = job.get(History).survey.days
        dates = select_days(days, range(5), None, None, (), holidays).dates[-DEMAND_DAYS - HELD_OUT_DAYS :]
        if not dates:
            dates, kind, holidays = select_days(days, range(7), None, None, (), None).dates, "all", None
    learnt = dates[: len(dates) - min(HELD_OUT_DAYS, len(dates) // 4)]
    span = {"from_": learnt[0], "to": learnt[-1]} if learnt else {}
    if learnt:
        draft.guesses.append(
            f"Demand comes from {len(learnt)} days up to {learnt[-1]}; {len(dates) - len(learnt)} later "
            "ones test the plan."
        )
    if learnt and not has_status:
        draft.lines.insert(
            draft.lines.index("[city]") + 1,
            f"status = {{ replay = {learnt[-1]} }} # Derived. Name tonight's station_status.json to plan real trucks.",
        )
        draft.guesses.append(f"There is no status, so tonight's is derived from {learnt[-1]}.")
    draft.section(
        "demand", "The recorded days that stand for the one to plan.", days=kind, **span, holidays=holidays
    )
    draft.section(
        "inventory", "The bikes that each station should start the day with. Add `fleet` to limit them."
    )
    if has_status or learnt:
        trucks = -(-len(job.get(Stations)) // STATIONS_A_TRUCK) if job else 1
        draft.guesses.append(
            f"Trucks: {trucks}, for 25 bikes and 5 hours each, from the middle of the stations. Put in your own."
        )
        draft.section(
            "reposition",
            "Tonight's trucks. Add yours as depot = { lat = ..., lon = ... }.",
            trucks=trucks,
            truck_capacity=25,
            start="22:00",
            shift_s=18000,
            stop_s=120,
            time_limit_s=30,
        )
    replay = {"from": dates[len(learnt)]} if len(learnt) < len(dates) else None
    draft.section(
        "simulate",
        "The proof: every plan on the same sampled days, and on recorded days that it has not seen.",
        days=1000,
        replay=replay,
    )


def plan_vehicles(draft: Draft, job: Job, has_types: bool) -> None:
    """Of `availability` only the headers have been seen, and ids without their types say nothing."""
    seen = [what for each in job.all(Ignored) if each.key != "availability" for what in each.what]
    if found := [what for what in dict.fromkeys(seen) if has_types or what != TYPES]:
        draft.guesses.append(f"The files show {' and '.join(found)}, so the job has a [vehicles] section.")
        draft.section(
            "vehicles",
            "Tell e-bikes from classic ones, and collect disabled bikes. Remove it to plan one kind.",
        )


def plan_from_snapshots(draft: Draft, job: Job | None, holidays: str | None) -> None:
    draft.guesses.append("There are no trips, so the job works from the stations' history alone.")
    draft.section(
        "demand", "The recorded days that stand for the one to plan.", days="weekdays", holidays=holidays
    )
    draft.section(
        "reliability",
        "How likely each station is to cope with the peaks.",
        periods=[["08:00", "09:00"], ["16:00", "17:00"]],
        target=0.9,
    )
    if job and (days := job.get(Availability).days.height) >= 14:
        draft.section("forecast", "Each station's bikes within the next hour.", test_days=min(7, days // 4))
