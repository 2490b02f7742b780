"""The job spec: its shape, and loading one with its overrides and its sweep."""

import copy
import datetime as dt
import itertools
import json
import math
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ValidationError, create_model

from vssbatch import storage
from vssbatch.engine.spec.messages import Source, explain
from vssbatch.engine.spec.typing_slips import check_paths, not_toml
from vssbatch.errors import InputError
from vssbatch.results.layout import what_if_folder
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.kit.service_day import ServiceDay, service_day
from vssbatch.steps.kit.settings import Settings, resolve
from vssbatch.steps.registry import STEPS

MAX_VARIANTS, MAX_DAYS = 1000, 2_000_000
MAX_DAYS_AHEAD = 14
BASE = "base"
NEXT = "next"
_WHOLE_RUN = ("name", "output", "date", "deadline_s", "webhook_env", "sweep")


def _as_service_date(value: Any) -> str:
    with suppress(ValueError):
        date = dt.date.fromisoformat(value) if isinstance(value, str) and value != NEXT else value
        if date == NEXT or (type(date) is dt.date and 1970 < date.year < 3000):
            return str(date)
    raise ValueError(f'write a date such as 2025-03-31, or "{NEXT}"')


class JobSettings(Settings):
    """A vssbatch job. Each section after [city] asks for one step."""

    name: str = Field("job", min_length=1, max_length=200)
    """The `job` of every result row. Default: the spec file's name."""
    seed: int = Field(1, ge=0)
    """Every random stream derives from it."""
    output: str = Field("results", min_length=1)
    """The folder or URL that the tables go to."""
    date: Annotated[str, BeforeValidator(_as_service_date)] | None = None
    """The service day of a nightly run, or "next" for the coming one. Default: "next" if the job has a live
    `status` or `history_days`, else none."""
    deadline_s: float | None = Field(None, gt=0, allow_inf_nan=False)
    """The whole run fails if it has not finished after this long. Default: no deadline."""
    webhook_env: str | None = Field(None, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    """The name of the environment variable that holds a webhook's address. Default: no webhook."""
    sweep: dict[str, list[Any]] = Field(default={})
    """Keys such as "reposition.trucks", each with a list of values. Every combination is run."""


_sections: dict[str, Any] = {step.section: (step.settings_type | None, None) for step in STEPS}
Spec: type[JobSettings] = create_model(
    "Spec", __base__=JobSettings, __module__=__name__, __doc__=JobSettings.__doc__, **_sections
)


@dataclass(frozen=True)
class Variant:
    """One combination of the swept values, and the spec with them filled in."""

    name: str
    values: dict[str, Any]
    spec: JobSettings


@dataclass(frozen=True)
class JobSpec:
    """A valid job. `output` is absolute."""

    name: str
    output: str
    sweep: dict[str, list[Any]]
    variants: tuple[Variant, ...]
    source: Source
    service_day: ServiceDay | None
    is_what_if: bool = False

    @property
    def service_date(self) -> dt.date | None:
        return self.service_day.date if self.service_day else None

    @property
    def timezone(self) -> str:
        return city_of(self.variants[0].spec).timezone


def load_spec(
    job: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    date: dt.date | str | None = None,
    is_what_if: bool = False,
) -> JobSpec:
    """Read and validate a spec. `overrides` are dotted keys; `output` is relative to the working folder.

    A what-if has an output folder of its own, inside the job's, so it replaces no plan.
    """
    data, source, folder = _read(job)
    if date is not None:
        try:
            data["date"] = _as_service_date(date)
        except ValueError as error:
            raise InputError(f"--date {date}: {error}.") from None
    given = data.pop("sweep", {})
    if not isinstance(given, dict):
        raise InputError(f"{source.place('sweep')}: must be a table of keys, each with a list of values.")
    sweep = dict(_flatten(given))
    for key, value in _plain(overrides or {}).items():
        if key.startswith("sweep."):
            sweep[key.removeprefix("sweep.").strip("\"'")] = value
        else:
            sweep.pop(key, None)
            _assign(data, key, value, source)
    if is_what_if:  # Those who wait for the plan are not told of a trial.
        data.pop("webhook_env", None)
    source = Source(source.label, source.text, tuple(overrides or ()), tuple(sweep))
    variants = tuple(_variant(data, values, source, folder) for values in _combinations(sweep, source))
    if (days := sum(getattr(vars(each.spec)["simulate"], "days", 0) for each in variants)) > MAX_DAYS:
        raise InputError(
            f"{source.place('simulate.days')}: {days:,} days over all variants are more than the limit of {MAX_DAYS:,}."
        )
    first = variants[0].spec
    target = resolve(first.output, folder) if output is None else resolve(os.fspath(output), str(Path.cwd()))
    day = _service_day(first)
    if is_what_if:
        target = what_if_folder(target)
    elif day is not None:
        is_flag = date is not None and "date" not in source.overridden
        _refuse_far_ahead(day.date, city_of(first).timezone, "--date" if is_flag else source.place("date"))
    return JobSpec(first.name, target, sweep, variants, source, day, is_what_if)


def _refuse_far_ahead(date: dt.date, timezone: str, place: str) -> None:
    if (ahead := (date - dt.datetime.now(ZoneInfo(timezone)).date()).days) > MAX_DAYS_AHEAD:
        raise InputError(
            f"{place}: {date} is {ahead:,} days ahead, and the limit is {MAX_DAYS_AHEAD}: its plan would hide "
            "every night's until then. Correct the date, or add --what-if to study that day."
        )


def city_of(spec: JobSettings) -> CitySettings:
    return vars(spec)["city"] or CitySettings()


def _service_day(spec: JobSettings) -> ServiceDay | None:
    sections = [value for _, value in spec if isinstance(value, Settings)]
    if spec.date is None and not any(section.is_nightly() for section in sections):
        return None
    date = None if spec.date in (None, NEXT) else dt.date.fromisoformat(str(spec.date))
    now = dt.datetime.now(ZoneInfo(city_of(spec).timezone))
    if spec.date is None and any(section.is_for_today() for section in sections):
        date = now.date()
    return service_day(date, city_of(spec).timezone, now)


def parse_override(assignment: str) -> tuple[str, Any]:
    """`key=value`, the value read as TOML or else as text."""
    key, equals, value = (part.strip() for part in assignment.partition("="))
    if not key or not equals:
        raise InputError(f"--set {storage.shown(assignment)}: write key=value, such as reposition.trucks=4.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def as_text(value: Any) -> str:
    """A swept value as results show it."""
    is_structured = isinstance(value, list | dict | bool)
    return storage.shown(json.dumps(value, default=str) if is_structured else str(value))


def _read(job: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[dict[str, Any], Source, str]:
    if isinstance(job, Mapping):
        return _plain(job), Source("the job spec", ""), str(Path.cwd())
    location = os.fspath(job)
    label = storage.shown(location)
    with storage.reading(location) as stream:
        content = stream.read()
    try:
        text = content.decode("utf-8-sig")
        data = tomllib.loads(text)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{label}, line {line}: not UTF-8 text. Save the spec as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise not_toml(label, text, error) from None
    folder, _, name = (
        resolve(location, str(Path.cwd())).partition("?")[0].replace(os.sep, "/").rpartition("/")
    )
    return {"name": re.sub(r"\.toml$", "", name), **data}, Source(label, text), folder or "/"


def _plain(value: Any) -> Any:
    """A copy of a Python caller's value in the types that TOML gives."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted dotted key as nested tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _assign(data: dict[str, Any], key: str, value: Any, source: Source) -> None:
    *tables, last = key.split(".")
    for table in tables:
        data = data.setdefault(table, {})
        if not isinstance(data, dict):
            raise InputError(f"{source.place(key)}: `{table}` is not a table, so it has no keys to set.")
    data[last] = copy.deepcopy(value)


def _combinations(sweep: dict[str, Any], source: Source) -> list[dict[str, Any]]:
    for key, values in sweep.items():
        if key.partition(".")[0] in _WHOLE_RUN:
            raise InputError(f"{source.place(key)}: belongs to the whole run, so it cannot be swept.")
        if not isinstance(values, list) or not values:
            raise InputError(f"{source.place(key)}: a swept key needs a list of values, such as [2, 4].")
        if len(set(map(as_text, values))) < len(values):
            raise InputError(f"{source.place(key)}: a value is listed twice.")
    if (size := math.prod(map(len, sweep.values()))) > MAX_VARIANTS:
        raise InputError(
            f"{source.place('sweep')}: {size:,} variants are more than the limit of {MAX_VARIANTS:,}."
        )
    return [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]


def _variant(data: dict[str, Any], values: dict[str, Any], source: Source, folder: str) -> Variant:
    data = copy.deepcopy(data)
    for key in sorted(values, key=len):  # A table first, then the keys within it.
        _assign(data, key, values[key], source)
    try:
        spec = Spec.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        raise explain(error, Spec, source) from None
    if source.text:  # A Python caller's mapping has passed through no quotes.
        check_paths(spec.model_dump(by_alias=True, exclude_unset=True, warnings=False), folder, source)
    if (
        not any(getattr(spec, step.section) for step in STEPS if step.stands_alone)
        and not city_of(spec).stations
    ):
        raise InputError(f"{source.place('city.stations')}: is missing. Name the list of stations in [city].")
    return Variant(
        ", ".join(f"{key}={as_text(value)}" for key, value in values.items()) or BASE, values, spec
    )
