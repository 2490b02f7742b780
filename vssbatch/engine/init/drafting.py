"""A first job spec for a folder of downloads."""

import datetime as dt
import json
import os
import zoneinfo
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.inputs.calendar import check_holidays, select_days
from vssbatch.inputs.file_recognition import header_of, kinds_of, timezone_in
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.stations.positions import country_of, nearest_zone
from vssbatch.inputs.stations.station_list import read_stations
from vssbatch.inputs.trips.batches import STATIONS, TIMES
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations

MOST_FILES, STATIONS_A_TRUCK, HELD_OUT_DAYS, DEMAND_DAYS = 20_000, 150, 10, 60
_KEYS = ("stations", "trips", "status", "availability", "weather", "travel_times")


@dataclass
class Draft:
    lines: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def section(self, name: str, purpose: str, **keys: Any) -> None:
        self.lines += ["", f"# {purpose}", f"[{name}]"]
        self.lines += [
            f"{key.rstrip('_')} = {_toml(value)}" for key, value in keys.items() if value is not None
        ]


def draft_job(folder: Path, home: Path, timezone: str | None) -> Draft:
    """Its paths are relative to `home`. Whatever is wrong with the files themselves is left for a check of the job."""
    draft, (found, unknown, stated) = Draft(), _recognise(folder)
    if "stations" not in found:
        raise InputError(
            f"{folder} holds no list of stations. Add GBFS station_information.json, or a table of "
            "station_id, name, lat, lon and capacity."
            + (f" Not recognised: {examples(each.name for each in unknown)}." if unknown else "")
        )
    unknown += _choose(found)
    if unrecognised := None if {"trips", "availability"} & found.keys() else _largest_table(unknown):
        found["trips"] = [unrecognised]
        unknown.remove(unrecognised)
    for key in (key for key in _KEYS if key in found):
        draft.guesses.append(
            f"{key}: {examples((each.relative_to(folder).as_posix() for each in found[key]), 3)}"
        )
    if unknown:
        draft.guesses.append(
            f"Not used: {examples((each.relative_to(folder).as_posix() for each in unknown), 8)}"
        )
    zone = timezone or stated or _guess_zone(found["stations"], draft)
    if zone not in zoneinfo.available_timezones():
        raise InputError(
            f'{zone!r} is not a time zone. Give --timezone, with a name such as "America/New_York".'
        )
    draft.lines += [
        "# Written by `vssbatch init`. Paths are relative to this file.",
        f"name = {_toml(folder.resolve().name[:200] or 'job')}",
    ]
    draft.section(
        "city",
        "The operator's files.",
        timezone=zone,
        **{key: _pattern(found[key], home) for key in _KEYS if key in found},
    )
    if unrecognised:
        draft.guesses.append(
            f"{unrecognised.name} may be the trips, but its headers are unknown. Fill in [city.columns]."
        )
        draft.section(
            "city.columns",
            f"Its headers are {examples(header_of(str(unrecognised)), 40)}.",
            **dict.fromkeys([*TIMES, *STATIONS], "..."),
        )
    try:
        job = check(
            load_spec(
                {
                    "city": {"timezone": zone}
                    | {key: found[key] for key in ("stations", "trips", "availability") if key in found}
                }
            )
        )[0].job
    except InputError:
        job = None
    if "trips" in found:
        _plan_nights(draft, job, "status" in found, _holidays(zone))
    elif "availability" in found:
        _plan_from_snapshots(draft, job, _holidays(zone))
    else:
        draft.guesses.append(
            "There are no trips and no history of the stations, so there is nothing to plan yet."
        )
    return draft


def _recognise(folder: Path) -> tuple[dict[str, list[Path]], list[Path], str | None]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder.")
    files: list[Path] = []
    for root, folders, names in os.walk(folder):
        folders[:] = [
            name for name in folders if name[0] not in "._" and not Path(root, name, "_work").is_dir()
        ]
        files += [Path(root, name) for name in names if name[0] not in ".~" and Path(root, name).is_file()]
        if len(files) > MOST_FILES:
            raise InputError(
                f"{folder} holds over {MOST_FILES:,} files. Put one system's downloads in a folder of their own."
            )
    found, unknown, zone = defaultdict(list), [], None
    for file in sorted(files):
        try:
            kinds = kinds_of(str(file))
        except InputError:
            kinds, zone = [], zone or timezone_in(str(file))
        unknown += [file] * (not kinds)
        for kind in kinds:
            found[kind].append(file)
    return dict(found), unknown, zone


def _choose(found: dict[str, list[Path]]) -> list[Path]:
    """Keep one list of stations and one status, and return the files that are then not used. Many a status is
    a history."""
    before = {file for files in found.values() for file in files}
    if len(found.get("status", ())) > 2:
        found.setdefault("availability", []).extend(found["status"])
    if "status" in found:
        found["status"] = found["status"][-1:]
    found["stations"] = [
        max(
            found["stations"],
            key=lambda file: (file not in found.get("availability", ()), file.suffix == ".json", file),
        )
    ]
    return sorted(before - {file for files in found.values() for file in files})


def _largest_table(files: list[Path]) -> Path | None:
    for file in sorted(files, key=lambda file: -file.stat().st_size):
        with suppress(InputError):
            if (
                file.suffix.lower() not in (".md", ".json", ".html", ".toml")
                and len(header_of(str(file))) >= 4
            ):
                return file
    return None


def _guess_zone(files: list[Path], draft: Draft) -> str:
    lat, lon = (
        read_stations([str(files[0])], needs_capacity=False).frame.select(pl.median("lat", "lon")).row(0)
    )
    if lat is None or lon is None:
        raise InputError(f"{files[0]} has no positions to guess the time zone from. Give --timezone.")
    zone = (
        nearest_zone(lon, lat) if lat < -60 else nearest_zone(lat, lon)
    )  # Nobody rides there: they are swapped.
    draft.guesses.append(
        f"The time zone is guessed from the stations' position: {zone}. Check it, and the holidays that follow from it."
    )
    return zone


def _holidays(zone: str) -> str | None:
    with suppress(ValueError):
        check_holidays(country := country_of(zone) or "")
        return country
    return None


def _plan_nights(draft: Draft, job: Job | None, has_status: bool, holidays: str | None) -> None:
    dates, kind = tuple[dt.date, ...](), "weekdays"
    if job:
        days = job.get(History).survey.days
        dates = select_days(days, range(5), None, None, (), holidays).dates[-DEMAND_DAYS - HELD_OUT_DAYS :]
        if not dates:
            dates, kind, holidays = select_days(days, range(7), None, None, (), None).dates, "all", None
    learnt = dates[: len(dates) - min(HELD_OUT_DAYS, len(dates) // 4)]
    span = {"from_": learnt[0], "to": learnt[-1]} if learnt else {}
    if learnt:
        draft.guesses.append(
            f"Demand comes from {len(learnt)} days up to {learnt[-1]}; {len(dates) - len(learnt)} later "
            "ones test the plan."
        )
    if learnt and not has_status:
        draft.lines.append(
            f"status = {{ replay = {learnt[-1]} }} # Derived. Name tonight's station_status.json to plan real trucks."
        )
        draft.guesses.append(f"There is no status, so tonight's is derived from {learnt[-1]}.")
    draft.section(
        "demand", "The recorded days that stand for the one to plan.", days=kind, **span, holidays=holidays
    )
    draft.section(
        "inventory", "The bikes that each station should start the day with. Add `fleet` to limit them."
    )
    if has_status or learnt:
        trucks = -(-len(job.get(Stations)) // STATIONS_A_TRUCK) if job else 1
        draft.guesses.append(
            f"Trucks: {trucks}, for 25 bikes and 5 hours each, from the middle of the stations. Put in your own."
        )
        draft.section(
            "reposition",
            "Tonight's trucks. Add yours as depot = { lat = ..., lon = ... }.",
            trucks=trucks,
            truck_capacity=25,
            shift_s=18000,
            time_limit_s=30,
        )
    replay = {"from": dates[len(learnt)]} if len(learnt) < len(dates) else None
    draft.section(
        "simulate",
        "The proof: every plan on the same sampled days, and on recorded days that it has not seen.",
        days=1000,
        replay=replay,
    )


def _plan_from_snapshots(draft: Draft, job: Job | None, holidays: str | None) -> None:
    draft.guesses.append("There are no trips, so the job works from the stations' history alone.")
    draft.section(
        "demand", "The recorded days that stand for the one to plan.", days="weekdays", holidays=holidays
    )
    draft.section(
        "reliability",
        "How likely each station is to cope with the peaks.",
        periods=[["08:00", "09:00"], ["16:00", "17:00"]],
        target=0.9,
    )
    if job and (days := job.get(Availability).days.height) >= 14:
        draft.section("forecast", "Each station's bikes within the next hour.", test_days=min(7, days // 4))


def _pattern(files: list[Path], home: Path) -> str | list[str]:
    """A glob if one names just these files, so that next month's is picked up too."""
    paths = [Path(os.path.relpath(file, home)).as_posix() for file in files]
    start, end = (os.path.commonprefix(each) for each in (paths, [path[::-1] for path in paths]))  # noqa: RUF071
    glob = start.rstrip("0123456789-_") + "*" + end[::-1].lstrip("0123456789")
    if (
        len(paths) > 1
        and not set(glob) & set("[?")
        and sorted(each.resolve() for each in home.glob(glob)) == sorted(each.resolve() for each in files)
    ):
        return glob
    return paths[0] if len(paths) == 1 else paths


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return (
        str(value)
        if isinstance(value, dt.date)
        else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    )
