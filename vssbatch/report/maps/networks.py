"""The maps of a network's design and of Car2work."""

from typing import Any

import polars as pl

from vssbatch.report.charts import label
from vssbatch.report.maps.layers import BLUE, COLOURS, INK, RED, Dot, Line, Map, dot_radius, framed, placed
from vssbatch.report.maps.stations import PLAIN
from vssbatch.words import counted, figure

MOST_FLOWS, NAMED_PLACES, MOST_RANKS = 300, 6, 99
MARGIN_DEGREES = {"lat": 0.005, "lon": 0.015}
GREEN = COLOURS[2]
KINDS = {"New": BLUE, "New, at transit": RED, "Existing": GREEN}
MODES = {"car": (BLUE, 1.3), "train": (RED, 4.0), "walk": (GREEN, 2.0)}
NOT_CHOSEN = "Grey dots are sites that were not chosen."


def flows(sites: pl.DataFrame, rides: pl.DataFrame) -> Map | None:
    caption = (
        f"Stations, sized by their potential use, and the largest flows, as straight lines. {NOT_CHOSEN}"
    )
    if not (drawn := framed(sites, caption)):
        return None
    at = {site: (lat, lon) for site, lat, lon in placed(sites).select("site_id", "lat", "lon").rows()}
    largest = rides.sort("rides", descending=True).head(MOST_FLOWS)
    most = largest["rides"].to_numpy().max(initial=1)
    for origin, end, count in largest.select("from_site_id", "to_site_id", "rides").rows():
        if origin in at and end in at:
            drawn.lines.append(Line([at[origin], at[end]], BLUE, 0.4 + 4 * count / most, 0.25))
    _add_not_chosen(drawn, sites)
    built, kinds = placed(sites).filter("built").with_columns(use=pl.col("rides") + pl.col("returns")), set()
    most = built["use"].to_numpy().max(initial=1)
    for site in built.to_dicts():
        kinds.add(kind := "Existing" if site["existing"] else "New" + ", at transit" * site["at_transit"])
        card = _card(site, kind, f"Potential rides: {figure(site['rides'])}")
        radius = (9 + 85 * site["use"] / most) ** 0.5
        drawn.dots.append(Dot(site["lat"], site["lon"], radius, KINDS[kind], "#fff", card=card))
    drawn.key = [(kind, colour) for kind, colour in KINDS.items() if kind in kinds]
    return drawn


def ranked(sites: pl.DataFrame, stations: pl.DataFrame, unit: str) -> Map | None:
    """`stations` are the sites that have an expected use, in `unit`."""
    new, near = placed(stations).drop_nulls("rank").sort("rank"), sites
    if new.height:
        near = sites.filter(
            pl.col(axis).is_between(new[axis].to_numpy().min() - margin, new[axis].to_numpy().max() + margin)
            for axis, margin in MARGIN_DEGREES.items()
        )
    caption = "The new stations, sized by their expected rentals and numbered by what they add to the system."
    if not (drawn := framed(near, f"{caption} {NOT_CHOSEN}")):
        return None
    _add_not_chosen(drawn, sites)
    use = {site: f"{unit}: {figure(trips)}" for site, trips in stations["site_id", "trips_per_day"].rows()}
    existing = placed(sites).filter("existing")
    for site in existing.to_dicts():
        card = _card(site, "Existing", use.get(site["site_id"]))
        drawn.dots.append(Dot(site["lat"], site["lon"], 2.6, GREEN, card=card))
    most = new["trips_per_day"].to_numpy().max(initial=1e-9)
    for site in new.to_dicts():
        card = _card(site, f"New, ranked {site['rank']}", use[site["site_id"]])
        radius = (45 + 55 * site["trips_per_day"] / most) ** 0.5
        text = str(site["rank"]) * (site["rank"] <= MOST_RANKS)
        drawn.dots.append(Dot(site["lat"], site["lon"], radius, BLUE, "#fff", text=text, card=card))
    drawn.key = [(kind, KINDS[kind]) for kind, own in (("Existing", existing), ("New", new)) if own.height]
    return drawn


def commutes(legs: pl.DataFrame) -> Map | None:
    places = pl.concat(legs.select(lat=f"{end}_lat", lon=f"{end}_lon") for end in ("from", "to"))
    if not (drawn := framed(places, "The commuters' legs, as straight lines, and the busiest places.")):
        return None
    for (mode,), own in legs.sort("mode").group_by("mode", maintain_order=True):
        ways = own.select("from_lat", "from_lon", "to_lat", "to_lon").unique(maintain_order=True).rows()
        (colour, width), opacity = MODES[mode], min(max(30 / len(ways), 0.15), 0.8)
        drawn.lines += [Line([way[:2], way[2:]], colour, width, opacity) for way in ways]
        drawn.key.append((mode, colour))
    ends = legs.group_by("to_place_id", "to_lat", "to_lon").len().sort("len", "to_place_id", descending=True)
    for order, (name, lat, lon, count) in enumerate(ends.rows()):
        radius, card = (3 + 35 * count / ends["len"][0]) ** 0.5, [name, f"The end of {counted(count, 'leg')}"]
        drawn.dots.append(Dot(lat, lon, radius, INK, label=label(name) * (order < NAMED_PLACES), card=card))
    return drawn


def _add_not_chosen(drawn: Map, sites: pl.DataFrame) -> None:
    radius = dot_radius(sites.height) / 2
    for site in placed(sites).filter(~pl.col("built")).to_dicts():
        drawn.dots.append(Dot(site["lat"], site["lon"], radius, PLAIN, card=_card(site, "Not chosen")))


def _card(site: dict[str, Any], *facts: str | None) -> list[str]:
    docks = site.get("docks") and counted(site["docks"], "dock")
    lines = (site["name"] or site["site_id"], f"Site {site['site_id']}", site["district"], *facts, docks)
    return [line for line in lines if line]
