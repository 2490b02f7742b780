"""The headers of weather files, and the providers that they give away."""

from collections.abc import Sequence
from enum import Enum

from vssbatch.inputs.files.columns import Layout, plain

_MEAN = "=(mean|avg|average)? ?"
_DEGREES = " ?(c|f|deg ?[cf]|celsius|fahrenheit)?"
_DEPTH = " ?(mm|cm|in|inch|inches)?"
_TEMPERATURE = "(air ?|luft|middel)?temp(erature?|eratura)?( 2m)?"
_SPEED = " ?(kmh|km h|kph|mp ?h|mps|m ?s|kn|kt|knots)?"
_PATTERNS = {
    "temperature_c": [f"{_MEAN}{_TEMPERATURE}( mean| døgn)?{_DEGREES}", "=tavg" + _DEGREES],
    # Rain is only a part of the precipitation, so it comes second.
    "precipitation_mm": [
        "=(total )?(precip(itations?|itacion)?|prcp|nedbør)( sum| 1 t| døgn)?" + _DEPTH,
        "=rain(fall)?( sum)?" + _DEPTH,
    ],
    "wind_kmh": [f"{_MEAN}(wind ?(speed)?|middelvind|wspd|awnd)( 10m)?( mean)?{_SPEED}"],
    "humidity": [_MEAN + "(relative ?)?humidity( 2m)?( mean)?", "=rhum|relativ luftfuktighet"],
    "visibility_km": [_MEAN + "visibility( mean)? ?(km|m|mi|miles|ft)?"],
    "snow_cm": ["=snow(fall)?( sum)?" + _DEPTH],
}
MEASURES = tuple(_PATTERNS)
EXTREMES = {
    f"temperature_{end}": [f"=({end}(imum)? ?{_TEMPERATURE}|{_TEMPERATURE} ?{end}|t{end}){_DEGREES}"]
    for end in ("max", "min")
}
_DATES = ["date", "=tid( norsk normaltid)?|day|fecha|[ecmp][ds]t"]
_TIMES = ["=(hour|time) utc", "date? time utc?", "=(hour|hr)( local)?", *_DATES]
_ROLES = (
    {"time": _TIMES, "date": _DATES, "year": [], "month": []}
    | _PATTERNS
    | EXTREMES
    | {"dew_point": ["=dew( ?point)?"]}
)
LAYOUT = Layout("weather", _ROLES, ["time"], first_of_equals=list(_ROLES))


class Provider(Enum):
    """Those whose headers leave out something that their documentation says."""

    METEOSTAT = "Meteostat"
    MET_NORWAY = "MET Norway"
    NOAA = "NOAA"
    VISUAL_CROSSING = "Visual Crossing"


def provider_of(header: Sequence[str]) -> Provider | None:
    names = set(map(plain, header))
    if names & {"wspd", "wpgt", "coco", "temp source", "prcp source"}:
        return Provider.METEOSTAT
    if names & {"tid norsk normaltid", "lufttemperatur", "middelvind"} and names & {"stasjon", "navn"}:
        return Provider.MET_NORWAY
    if set(header) & {"PRCP", "TAVG", "TMAX", "AWND", "SNWD"}:
        return Provider.NOAA
    if "datetime" in names and names & {"tempmax", "feelslike", "windspeed", "precipprob"}:
        return Provider.VISUAL_CROSSING
    return None


def is_snow_lying(header: Sequence[str]) -> bool:
    """Meteostat's `snow` was the depth on the ground until its version 2 named that `snwd`."""
    return (
        provider_of(header) is Provider.METEOSTAT
        and "snow" in header
        and not {"snwd", "snow_source"} & set(header)
    )
