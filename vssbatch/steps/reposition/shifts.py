"""The tables that a driver's sheet needs beside `route_stops`: who drives, when, and what to expect at each stop."""

from vssbatch.results.schema import INTEGER, NUMBER, Column, Table, text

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
