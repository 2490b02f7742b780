"""The sentences that open both the summary and the report: what to do, and what it gains."""

from collections.abc import Iterator
from typing import Any, Protocol

import polars as pl

from vssbatch.results.verdicts import verdicts
from vssbatch.words import counted, fewer, figure, hours_saved

STARTS = {
    "half": "with half-full stations",
    "status": "with the stations left as they stand",
    "targets": "with every station at its target",
    "repositioned": "after the trucks' night",
}
_DECIDING = ("design", "commute", "docks", "reliability", "dispatch", "forecast")
_FEWEST_DAYS, _MOST_NAMED = 5, 6


class Tables(Protocol):
    """One variant's result tables, by name."""

    def __contains__(self, name: str, /) -> bool: ...

    def __getitem__(self, name: str, /) -> pl.DataFrame: ...


def decision(tables: Tables) -> list[str]:
    said = [mark] if (mark := fallback_mark(tables)) else []
    said += _tonight(tables)
    if "backtest_comparison" in tables:
        said += verdicts(tables["backtest_comparison"])
    return said + [text for step in _DECIDING for text in _lead(tables["notes"], step)]


def fallback_mark(tables: Tables) -> str | None:
    """What everybody who is shown the plan must be told, if a snapshot stood in for the status."""
    rows = tables["status_checks"].filter(source="fallback").to_dicts() if "status_checks" in tables else []
    return _fallback_words(rows[0]) if rows else None


def _fallback_words(check: dict[str, Any]) -> str:
    """`check` is a row of `status_checks`."""
    minutes = max(round((check["checked_at"] - check["taken_at"]).total_seconds() / 60), 0)
    return (
        f"FALLBACK: the status was down or refused, so this plan rests on the snapshot of "
        f"{check['taken_at']:%Y-%m-%d %H:%M} UTC, then {counted(minutes, 'minute')} old."
    )


def numbered(truck: int) -> str:
    """Tables count trucks from 0, and people from 1."""
    return f"Truck {truck + 1}"


def truck_names(tables: Tables) -> dict[int, str]:
    """What people call the night's trucks, by the column `truck`."""
    names = {truck: numbered(truck) for truck in tables["route_stops"]["truck"].unique().sort()}
    return names | (dict(tables["trucks"].select("truck", "name").rows()) if "trucks" in tables else {})


def work_in_words(bikes: int, disabled: int) -> str:
    """What trucks do, such as "move 8 bikes and collect 1 disabled bike"."""
    moving, collecting = f"move {counted(bikes, 'bike')}", f"collect {counted(disabled, 'disabled bike')}"
    return f"{moving} and {collecting}" if bikes and disabled else collecting if disabled else moving


def _served_stops(tables: Tables) -> pl.DataFrame:
    """Where the trucks that go out handle a bike. `route_stops` alone does not show the disabled ones."""
    stops = tables["route_stops"].with_columns(collected=0, delivered=0)
    if "route_kinds" in tables:
        disabled = tables["route_kinds"].filter(kind="disabled")
        stops = stops.update(
            disabled.select("truck", "stop", collected="loaded", delivered="unloaded"), on=["truck", "stop"]
        )
    is_served = pl.sum_horizontal("loaded", "unloaded", "collected", "delivered") > 0
    return stops.filter(is_served, (is_served & ~pl.col("depot_store")).any().over("truck"))


def _tonight(tables: Tables) -> Iterator[str]:
    if "route_stops" in tables and (stops := _served_stops(tables)).height:
        # Trucks come back empty, so what they unload counts the bikes that they start with too.
        work = work_in_words(int(stops["unloaded"].sum()), int(stops["collected"].sum()))
        trucks = stops["truck"].unique().sort().to_list()
        yield f"Send {counted(len(trucks), 'truck')} to {work}, with {counted(stops.height, 'stop')}."
        yield from _benefit(tables, "repositioned")
        yield from _who_goes(tables, trucks)
    elif "repositioning" in tables:
        yield (
            "Send no truck: no move was found that fits the shift and is worth its driving."
            if tables["repositioning"]["trucks"][0]
            else "The job has no truck to send."
        )
    elif "targets" in tables:
        bikes = counted(int(tables["targets"]["target"].sum()), "bike")
        yield f"Start the day with {bikes}, placed as the targets say."
        yield from _benefit(tables, "targets")


def _who_goes(tables: Tables, trucks: list[int]) -> Iterator[str]:
    """Said if the count leaves it open: some trucks stay, or they have names."""
    names = truck_names(tables)
    if names == {truck: numbered(truck) for truck in trucks}:
        return
    staying = [truck for truck in names if truck not in trucks]
    for words, own in (("Going out", trucks), ("Not needed", staying)):
        # A note is one line, in which backticks mark code.
        plain = {truck: " ".join(names[truck].replace("`", "'").split()) for truck in own[:_MOST_NAMED]}
        listed = ", ".join(f"{name} (`truck` {truck})" for truck, name in plain.items())
        if own:
            yield f"{words}: {listed}{f' and {len(own) - _MOST_NAMED:,} more' * (len(own) > _MOST_NAMED)}."


def _benefit(tables: Tables, plan: str) -> Iterator[str]:
    """By the hardest test that the run has."""
    if "comparison" not in tables:
        return
    rows = tables["comparison"].filter(
        "held_out", pl.col("policy") == pl.col("baseline_policy"), pl.col("baseline") != plan, plan=plan
    )
    for row in rows.sort(pl.col("days") < _FEWEST_DAYS, "source").head(1).to_dicts():
        saved, high, low = (row[f"excess_h_diff{end}"] for end in ("", "_low", "_high"))
        kinds = " or missing their kind of bike" * ("simulated_kinds" in tables)
        yield (
            f"That means {fewer(-row['ideal_trips_diff'], 'rider')} a day meeting an empty or full station{kinds}, "
            f"and {hours_saved(-saved, low and -low, high and -high)}."
        )
        days = counted(row["days"], f"{row['source']} day")
        unseen = " that the plan had not seen" * (row["source"] == "recorded")
        idle = " and no trucks by night or day" * (row["baseline"] in ("half", "status"))
        yield (
            f"Riders then lose {figure(row['excess_h'])} hours a day, against {figure(row['excess_h'] - saved)} "
            f"{STARTS[row['baseline']]}{idle}, going by {days}{unseen}."
        )


def _lead(notes: pl.DataFrame, step: str) -> list[str]:
    """A step's summary that says what to do, or else its first."""
    texts: list[str] = notes.filter(kind="summary", step=step)["text"].to_list()
    starts = ("Before", "From") if step == "dispatch" else "Before"
    return ([text for text in texts if text.startswith(starts) or "`auto`" in text] or texts)[:2]
