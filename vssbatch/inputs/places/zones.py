"""Zones and the trips between them: plain tables, or the U.S. Census Bureau's LODES files as published."""

from collections.abc import Sequence

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.files.columns import Layout
from vssbatch.inputs.files.quality import Read, examples, named, tally
from vssbatch.inputs.files.strict_tables import Sheet, without_repeats
from vssbatch.inputs.files.tables import Table, open_tables
from vssbatch.inputs.stations.strays import with_strays_checked

_ZONES = Layout(
    "zones",
    {
        "zone_id": ["zone id?", "id", "name", "=trct"],
        "block": ["=tabblk2020", "=tabblk2010"],
        "lat": ["lat zone?", "=blklatdd"],
        "lon": ["lon zone?", "=blklondd"],
    },
    ["zone_id", "lat", "lon"],
)
_FLOWS = Layout(
    "trips between zones",
    {
        "origin_id": ["start zone? id?", "=h geocode"],
        "destination_id": ["end zone? id?", "=w geocode"],
        "trips": ["trip count?", "demand", "count", "=s000"],
    },
    ["origin_id", "destination_id", "trips"],
)


def read_zones(files: Sequence[str]) -> Read:
    """key, zone_id, lat and lon. In a LODES crosswalk a key is a block, and its zone the tract, at its blocks' mean."""
    notes: list[str] = []
    with open_tables(files, _ZONES, notes) as tables:
        rows = pl.concat(map(_zone_rows, tables))
    frame = without_repeats(rows, ["key"], ["zone_id", "lat", "lon"], "the same zone")
    middles = frame.select("key", "zone_id", pl.col("lat", "lon").mean().over("zone_id").round(7))
    zones = middles.drop("key").unique("zone_id", maintain_order=True)
    checked = with_strays_checked(Read(zones, {}, tuple(notes)), f"zones of {named(files)}", "zone_id")
    keyed = frame.select("key", "zone_id").join(checked.frame, "zone_id", maintain_order="left")
    return Read(keyed, tally(frame.height, repeated=rows.height - frame.height), checked.notes)


def read_flows(files: Sequence[str], zones: pl.DataFrame, min_trips: float) -> Read:
    """origin_id, destination_id and trips. Rows for the same two zones add up."""
    notes: list[str] = []
    with open_tables(files, _FLOWS, notes) as tables:
        rows = pl.concat(map(_flow_rows, tables))
    ends = ["origin_id", "destination_id"]
    known = rows.with_columns(
        pl.col(ends).replace_strict(zones["key"], zones["zone_id"], default=None)
    ).drop_nulls()
    if known.height < rows.height:
        unknown = examples(sorted(set(pl.concat([rows[end] for end in ends])) - set(zones["key"])))
        if 2 * known.height < rows.height:
            raise InputError(
                f"{named(files)}: {rows.height - known.height:,} of {rows.height:,} rows match no zone. "
                f"They have ids like {unknown}, but the zones are {examples(zones['key'], 3)}."
            )
        notes.append(f"{named(files)}: ids that are not among the zones were left out: {unknown}.")
    between = known.filter(pl.col("origin_id") != pl.col("destination_id"))
    total = pl.sum("trips").over(ends)
    kept = between.filter(total >= min_trips, total > 0)
    if kept.is_empty():
        raise InputError(f"{named(files)}: no two zones have trips between them, or as many as `min_trips`.")
    counts = tally(
        kept.height,
        unknown_zone=rows.height - known.height,
        same_zone=known.height - between.height,
        below_min_trips=between.height - kept.height,
    )
    return Read(kept.group_by(ends).agg(pl.sum("trips").round(9)).sort(ends[::-1]), counts, tuple(notes))


def read_fine_zones(files: Sequence[str]) -> Read:
    """key, lat and lon of the smallest zones that the files have: in a LODES crosswalk, the blocks."""
    with open_tables(files, _ZONES, []) as tables:
        rows = pl.concat(map(_zone_rows, tables))
    frame = rows.unique("key", keep="first", maintain_order=True).drop("zone_id")
    # `read_zones` has refused conflicting rows, and has told of slips.
    checked = with_strays_checked(Read(frame, {}), "zones", "key")
    return Read(checked.frame, tally(frame.height, repeated=rows.height - frame.height))


def read_land(files: Sequence[str], zones: pl.DataFrame) -> Read:
    """The fine `zones` with their `residents` and `jobs`: all the trips that start in each, and all that end there."""
    with open_tables(files, _FLOWS, []) as tables:
        rows = pl.concat(map(_flow_rows, tables))
    for name, end in (("residents", "origin_id"), ("jobs", "destination_id")):
        totals = rows.group_by(key=end).agg(pl.sum("trips").round(9).alias(name))
        zones = zones.join(totals, "key", "left", maintain_order="left").with_columns(
            pl.col(name).fill_null(0)
        )
    known = rows.filter(
        pl.any_horizontal(pl.col("origin_id", "destination_id").is_in(zones["key"].implode()))
    )
    return Read(zones, tally(known.height, unknown_zone=rows.height - known.height))


def _zone_rows(table: Table) -> pl.DataFrame:
    sheet = Sheet(table)
    key = sheet.ids("block" if "block" in table.columns else "zone_id")
    return sheet.frame(key.alias("key"), sheet.ids("zone_id"), *sheet.position())


def _flow_rows(table: Table) -> pl.DataFrame:
    sheet = Sheet(table)
    trips = sheet.number("trips")
    sheet.refuse(trips.is_null() | (trips < 0), "trips", "is not a number of trips. Write 0 or more.")
    return pl.DataFrame([sheet.ids("origin_id"), sheet.ids("destination_id"), trips])
