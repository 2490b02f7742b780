"""Commuters' trips, and the cars that they may share."""

from collections.abc import Sequence

import polars as pl

from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, examples, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables

_TRIPS = Layout(
    "commuters' trips",
    {
        "commuter_id": ["=(commuter|employee|person|rider|user)( ?id)?"],
        "origin_id": ["start site? id?"],
        "destination_id": ["end site? id?"],
        "earliest_departure": ["=earliest( ?depart(ure)?)?"],
        "latest_arrival": ["=latest( ?arrival)?"],
        "time_budget_s": ["=(time ?)?budget ?s(ec(ond)?s?)?"],
        "time_budget_minutes": ["=(time ?)?budget ?min(ute)?s?"],
        "time_budget": ["=(time ?)?budget"],
    },
    ["commuter_id", "origin_id", "destination_id", "earliest_departure", "latest_arrival"],
)
_CARS = Layout(
    "cars",
    {
        "car_id": ["=(car|vehicle)( ?id)?", "id"],
        "seats": ["=seats", "capacity"],
        "place_id": ["start? site id?", "start id?"],
    },
    ["car_id", "seats"],
)


def read_commuters(files: Sequence[str], places: pl.DataFrame) -> Read:
    """commuter_id, origin, destination (rows of `places`), earliest_s, latest_s and budget_s, in each one's order."""
    notes: list[str] = []
    with open_tables(files, _TRIPS, notes) as tables:
        rows = pl.concat(_trip_rows(table, places) for table in tables)
    key, values = ["commuter_id", "earliest_s", "latest_s"], ["origin", "destination", "budget_s"]
    frame = without_repeats(rows, key, values, "the same commuter and times")
    return Read(
        frame.select(*key, *values), tally(frame.height, repeated=rows.height - frame.height), tuple(notes)
    )


def read_cars(files: Sequence[str], places: pl.DataFrame) -> Read:
    """car_id, seats, and start: a row of `places`, or null for anywhere."""
    notes: list[str] = []
    with open_tables(files, _CARS, notes) as tables:
        rows = pl.concat(_car_rows(Sheet(table), places) for table in tables)
    frame = without_repeats(rows, ["car_id"], ["seats", "start"], "the same car")
    return Read(
        frame.select("car_id", "seats", "start"),
        tally(frame.height, repeated=rows.height - frame.height),
        tuple(notes),
    )


def _trip_rows(table: Table, places: pl.DataFrame) -> pl.DataFrame:
    """An unknown place stops the run: leaving out one trip would strand its commuter."""
    sheet = Sheet(table)
    origin, destination = (_place(sheet, sheet.ids(role), places) for role in ("origin_id", "destination_id"))
    sheet.refuse(
        origin == destination,
        "destination_id",
        "is the origin too. List the way there and the way back as two trips.",
    )
    earliest_s, latest_s = sheet.time_of_day("earliest_departure"), sheet.time_of_day("latest_arrival")
    for role, seconds in (("earliest_departure", earliest_s), ("latest_arrival", latest_s)):
        sheet.refuse(seconds.is_null(), role, "is not a time of day. Fill it in.")
    sheet.refuse(
        latest_s <= earliest_s,
        "latest_arrival",
        'is not after the earliest departure. Write "25:30" for the next day.',
    )
    sheet.refuse(
        sheet.text("time_budget").is_not_null(),
        "time_budget",
        "has no unit. Name the column time_budget_s or time_budget_minutes.",
    )
    budgets = [sheet.number(role) for role in ("time_budget_s", "time_budget_minutes")]
    for each in budgets:
        sheet.refuse(each <= 0, each.name, "is not a length of time.")
    budget_s = budgets[0].fill_null(60 * budgets[1]).fill_null(latest_s - earliest_s)
    columns = {
        "origin": origin,
        "destination": destination,
        "earliest_s": earliest_s,
        "latest_s": latest_s,
        "budget_s": budget_s,
    }
    return sheet.frame(sheet.ids("commuter_id"), *(each.alias(name) for name, each in columns.items()))


def _car_rows(sheet: Sheet, places: pl.DataFrame) -> pl.DataFrame:
    seats = sheet.count("seats")
    sheet.refuse(seats.is_null() | (seats < 1), "seats", "is not a number of seats. Count the driver's too.")
    ids = sheet.ids("car_id")
    sheet.refuse(
        ids.str.contains("(?i)^(grand )?(totals?|sum):?$"), "car_id", "is a row of totals. Remove it."
    )
    return sheet.frame(ids, seats, _place(sheet, sheet.text("place_id"), places).alias("start"))


def _place(sheet: Sheet, ids: pl.Series, places: pl.DataFrame) -> pl.Series:
    found = ids.replace_strict(places["site_id"], range(places.height), default=None, return_dtype=pl.Int64)
    sheet.refuse(
        found.is_null() & ids.is_not_null(),
        ids.name,
        f"is not among the places, such as {examples(places['site_id'], 3)}.",
    )
    return found
