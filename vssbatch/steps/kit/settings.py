"""What the sections of a job spec are made of."""

import datetime as dt
import glob
import os
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from vssbatch import storage


class Settings(BaseModel):
    """A table of the spec. A field's docstring is its line in the reference."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    def is_nightly(self) -> bool:
        """Whether these settings make sense only for a particular service day."""
        return False

    def is_for_today(self) -> bool:
        """Whether a service day that nobody names is the present one, even after noon."""
        return False


class Patterns(list[str]):
    """The value of a key that names input files."""


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def resolve(location: str, folder: str) -> str:
    """A path of the spec as an absolute path or URL; `folder` is where the spec lies."""
    if storage.is_url(location):
        return location
    location = os.path.expanduser(location)  # noqa: PTH111 (Path would tidy the pattern)
    if os.path.isabs(location):  # noqa: PTH117
        return location
    if storage.is_url(folder):
        scheme, path = folder.split("://", 1)
        return f"{scheme}://{os.path.normpath(storage.join(path, location))}"
    return os.path.normpath(storage.join(folder, location))


def _resolve_patterns(patterns: list[str], info: ValidationInfo) -> list[str]:
    folder = (info.context or {}).get("folder", ".")
    return Patterns(resolve(each, glob.escape(folder) if "*" in each else folder) for each in patterns)


def _as_date(value: Any) -> Any:
    return dt.date.fromisoformat(value) if isinstance(value, str) else value


def _as_instant(value: Any) -> Any:
    return dt.datetime.fromisoformat(value) if isinstance(value, str) else value


def _as_id(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _as_clock(value: Any) -> Any:
    if isinstance(value, dt.time) and not value.second:
        return f"{value:%H:%M}"
    if isinstance(value, str) and re.fullmatch(r"([01]?\d|2[0-3]):[0-5]\d|24:00", value):
        return value.zfill(5)
    raise ValueError('write a time of day from "00:00" to "24:00"')


def clock_s(time: str) -> int:
    """Seconds after midnight of "07:30"."""
    hours, minutes = time.split(":")
    return 3600 * int(hours) + 60 * int(minutes)


def clock(seconds: float) -> str:
    return f"{int(seconds) // 3600:02d}:{int(seconds) % 3600 // 60:02d}"


Locations = Annotated[
    list[Annotated[str, Field(min_length=1)]],
    Field(min_length=1),
    BeforeValidator(as_list, json_schema_input_type=str | list[str]),
    AfterValidator(_resolve_patterns),
]
Date = Annotated[dt.date, BeforeValidator(_as_date)]
Instant = Annotated[dt.datetime, BeforeValidator(_as_instant)]
Clock = Annotated[str, BeforeValidator(_as_clock)]
Id = Annotated[str, BeforeValidator(_as_id, json_schema_input_type=str | int)]
