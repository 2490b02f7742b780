"""The time zone and the holidays of the place where the stations stand."""

import datetime as dt
import zoneinfo
from collections import Counter
from collections.abc import Sequence

import tzfpy

from vssbatch.engine.init.draft import Draft
from vssbatch.errors import InputError
from vssbatch.inputs.calendar import check_holidays
from vssbatch.inputs.files.countries import country_of

Points = Sequence[tuple[float, float]]
"""Each a latitude and a longitude."""


def zone_at(points: Points) -> str | None:
    """That of most of the points. None at sea and in Antarctica, where swapped axes put many a city."""
    zones = Counter(
        tzfpy.get_tz(lon, lat) for lat, lon in points if abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon)
    )
    known = zoneinfo.available_timezones()
    ashore = (zone for zone, _ in zones.most_common() if not zone.startswith(("Etc/", "Antarctica/")))
    zone = next((zone for zone in ashore if zone in known), None)
    return zone if zone and 4 * zones[zone] >= zones.total() else None


def settle_place(points: Points, given: str | None, draft: Draft) -> tuple[str, str | None]:
    """The zone, which is the `given` one if any, and the code of the holiday calendar."""
    if given and given not in zoneinfo.available_timezones():
        raise InputError(
            f'{given!r} is not a time zone. Give --timezone, with a name such as "America/New_York".'
        )
    readings = [
        (zone, each) for each in (points, [point[::-1] for point in points]) if (zone := zone_at(each))
    ]
    agreeing = [(zone, each) for zone, each in readings if not given or _offsets(zone) == _offsets(given)]
    if agreeing:
        zone, country = given or agreeing[0][0], _country(*agreeing[0])
        if not given:
            draft.guesses.append(f"The time zone is that of the stations' position: {zone}.")
    elif given:
        zone, country = given, country_of(given) or (_country(*readings[0]) if readings else None)
        if readings:
            draft.guesses.append(
                f"The stations seem to lie in {readings[0][0]}, whose clocks differ from {given}."
            )
    else:
        raise InputError(
            "The stations have no positions on land, in degrees, to tell the time zone from. Give --timezone, "
            'with a name such as "America/New_York".'
        )
    try:
        check_holidays(country or "")
    except ValueError:
        draft.guesses.append(
            "No holiday calendar is known for this place. List holidays as `exclude` in [demand]."
        )
        return zone, None
    draft.guesses.append(
        f'The holidays are those of all of {country}. For a region\'s own, add its code, as in "GB-SCT".'
    )
    return zone, country


def _country(zone: str, points: Points) -> str | None:
    """Two zones reach into a country that the time zone database does not list them under."""
    lat, lon = (sorted(each)[len(each) // 2] for each in zip(*points, strict=True))
    if zone == "Asia/Bangkok" and (lon > 105.7 or (lat > 19 and lon > 102)):
        return "VN"
    if zone == "Europe/Belgrade" and lat < 43 and lon < 21.6:
        return "XK"
    return country_of(zone)


def _offsets(zone: str) -> list[dt.timedelta | None]:
    year = dt.date.today().year
    return [zoneinfo.ZoneInfo(zone).utcoffset(dt.datetime(year, month, 15)) for month in (1, 7)]
