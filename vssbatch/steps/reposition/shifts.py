"""The tables that a driver's sheet needs beside `route_stops`: who drives, when, and what to expect at each stop."""

import datetime as dt
from zoneinfo import ZoneInfo

from vssbatch.models.kinds import DISABLED
from vssbatch.models.repositioning import Checked, Plan, Repositioning
from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, text
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.service_day import ServiceDay
from vssbatch.steps.kit.settings import clock_s
from vssbatch.steps.reposition.settings import RepositionSettings

_TRUCK = Column("truck", INTEGER, "index", "The truck, from 0, as in `route_stops`.")

TRUCKS = Table(
    "trucks",
    "Each truck and its shift.",
    (
        _TRUCK,
        text("name", "What people call it: its name in the job, or else `Truck 1` for truck 0."),
        Column("capacity", INTEGER, "bikes", "The most that it carries."),
        Column("start_load", INTEGER, "bikes", "Bikes on board when the shift begins."),
        text("start", "The local time at which the shift begins, such as `22:00`.", nullable=True),
        Column("shift_s", NUMBER, "s", "The length of its shift, with the break."),
        Column("driving_s", NUMBER, "s", "Its driving."),
        Column("finish_s", NUMBER, "s", "When it is back and empty, from the start of the shift."),
    ),
)
ROUTE_SCHEDULE = Table(
    "route_schedule",
    "The clock, the break and the station's bikes at each row of `route_stops`.",
    (
        _TRUCK,
        Column("stop", INTEGER, "index", "The stop's place in the route, from 0."),
        text("arrive", "The local time of arrival, such as `23:40`. Null without `start`.", nullable=True),
        text("leave", "The local time of leaving. Null without `start`.", nullable=True),
        Column("leave_s", NUMBER, "s", "When the handling is done, from the start of the shift."),
        Column("break_s", NUMBER, "s", "The break that is taken on arriving here; 0 at other stops."),
        Column(
            "bikes_before", INTEGER, "bikes", "What the station or store holds by the status and the plan."
        ),
        Column("bikes_after", INTEGER, "bikes", "What it should hold when the truck leaves."),
    ),
)


def report(
    job: Job,
    settings: RepositionSettings,
    timezone: str,
    problem: Repositioning,
    plan: Plan,
    checked: Checked,
) -> None:
    began = _beginning(settings.start, job.service_day, timezone) if settings.start else None

    def clock(seconds: float) -> str | None:
        if began is None:
            return None
        # Through UTC, since the clocks may change during the shift.
        moment = began.astimezone(dt.UTC) + dt.timedelta(minutes=round(seconds / 60))
        return f"{moment.astimezone(began.tzinfo):%H:%M}"

    trucks, stops = [], []
    for number, (truck, route, times) in enumerate(
        zip(problem.trucks, plan.routes, checked.timetables, strict=True)
    ):
        shift = (settings.start, problem.shift_of(truck), checked.driving_s[number], times.leave_s[-1])
        trucks.append((number, settings.names[number], truck.capacity, truck.start_load, *shift))
        for stop, (arrive_s, leave_s) in enumerate(zip(times.arrive_s, times.leave_s, strict=True)):
            found = times.found[:DISABLED, stop].sum()
            bikes = (found, found - route.change[stop])
            stops.append(
                (number, stop, clock(arrive_s), clock(leave_s), leave_s, times.break_s[stop], *bikes)
            )
    job.add(TRUCKS, TRUCKS.frame(trucks))
    job.add(ROUTE_SCHEDULE, ROUTE_SCHEDULE.frame(stops))


def _beginning(start: str, day: ServiceDay | None, timezone: str) -> dt.datetime:
    """A shift that starts from noon on is on the eve of the service day. Without that day, no clock changes."""
    date, zone = (day.date, ZoneInfo(timezone)) if day else (dt.date(2000, 1, 2), dt.UTC)
    eve = dt.timedelta(days=clock_s(start) >= 12 * 3600)
    return dt.datetime.combine(date - eve, dt.time(), zone) + dt.timedelta(seconds=clock_s(start))
