"""The country that a time zone belongs to."""

import re
from functools import cache
from importlib.resources import files


@cache
def country_of(timezone: str) -> str | None:
    """Its ISO code, also for an old name such as "US/Eastern". None for a zone of no country, such as UTC."""
    listing, rules = (
        files("tzdata.zoneinfo").joinpath(name).read_text("utf-8") for name in ("zone.tab", "tzdata.zi")
    )
    countries = {zone: code for code, zone in re.findall(r"(?m)^(\w\w)\t\S+\t(\S+)", listing)}
    links = {old: zone for zone, old in re.findall(r"(?m)^L (\S+) (\S+)", rules)}
    return countries.get(timezone) or countries.get(links.get(timezone, ""))
