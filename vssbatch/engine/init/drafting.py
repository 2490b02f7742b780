"""A first job spec for a folder of downloads."""

import os
from pathlib import Path

from vssbatch.engine.init.downloads import Downloads, sort_downloads
from vssbatch.engine.init.draft import Draft, toml
from vssbatch.engine.init.place import settle_place
from vssbatch.engine.init.sections import plan_from_snapshots, plan_nights, plan_vehicles
from vssbatch.engine.init.unknown_headers import BLANK, labels_of, mapping_for, points_of
from vssbatch.engine.runs.driver import check
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError
from vssbatch.inputs.file_recognition import LAYOUTS
from vssbatch.inputs.files.quality import examples
from vssbatch.steps.kit.job import Job


def draft_job(folder: Path, home: Path, timezone: str | None) -> Draft:
    """Its paths are relative to `home`. Whatever is wrong with the files themselves is left for a check of the job."""
    draft, downloads = Draft(), sort_downloads(folder)
    found = {key: sorted(downloads.found[key]) for key in LAYOUTS if key in downloads.found}
    if downloads.streets:
        found["streets"] = downloads.streets
    if downloads.vehicle_types:
        found["vehicle_types"] = downloads.vehicle_types
    draft.guesses += [f"{key}: {examples(map(downloads.name, files), 3)}" for key, files in found.items()]
    draft.guesses += downloads.left_out()
    columns, headers = _columns(downloads, draft)
    zone, holidays = settle_place(points_of(downloads.stations), timezone or downloads.timezone, draft)
    draft.lines += [
        "# Written by `vssbatch init`. Paths are relative to this file.",
        f"name = {toml(folder.resolve().name[:200] or 'job')}",
    ]
    paths = {key: _pattern(files, home) for key, files in found.items()}
    draft.section("city", "The operator's files.", timezone=zone, **paths)
    if columns:
        mapping = {role: names[0] if len(names) == 1 else names for role, names in columns.items()}
        draft.section("city.columns", "\n".join(headers), **mapping)
    job = None if draft.blanks else _read(zone, found, columns, draft)
    if "trips" in found:
        plan_nights(draft, job, "status" in found, holidays)
        if job:
            plan_vehicles(draft, job, "vehicle_types" in found)
    elif "availability" in found:
        plan_from_snapshots(draft, job, holidays)
    else:
        draft.has_work = False
    return draft


def _columns(downloads: Downloads, draft: Draft) -> tuple[dict[str, list[str]], list[str]]:
    """The keys of [city.columns], and a line on the headers of each file that needs them."""
    columns: dict[str, list[str]] = {}
    headers, stations = [], labels_of(downloads.stations)
    for kind in LAYOUTS:
        files = reversed(downloads.found.get(kind, {}).items())
        for file, sample in {sample.header: (file, sample) for file, sample in files}.values():
            if not (mapping := mapping_for(kind, sample, stations)):
                continue
            for role, column in mapping.items():
                if column == BLANK or column not in columns.get(role, ()):
                    columns.setdefault(role, []).append(column)
            headers.append(f"{downloads.name(file)!r} has the headers {examples(sample.header, 60)}.")
            guessed = ", ".join(f"{role} = {toml(name)}" for role, name in mapping.items() if name != BLANK)
            blanks = ", ".join(role for role, name in mapping.items() if name == BLANK)
            draft.guesses.append(
                f"{headers[-1]} It was taken for `{kind}`."
                + f" Check what its cells suggest: {guessed}." * bool(guessed)
                + f" Say which header is {blanks}." * bool(blanks)
                + f" If it is something else, remove `{kind}` from [city]."
                * (kind not in ("stations", "trips"))
            )
    draft.blanks = [role for role, names in columns.items() if BLANK in names]
    return columns, headers


def _read(zone: str, found: dict[str, list[Path]], columns: dict[str, list[str]], draft: Draft) -> Job | None:
    """The city, to choose days and trucks by. The check of the written job reports the error of one that fails."""
    files = {key: found[key] for key in ("stations", "trips", "status", "availability") if key in found}
    try:
        return check(load_spec({"city": {"timezone": zone, "columns": columns} | files}))[0].job
    except InputError:
        draft.guesses.append("The files cannot be read yet, so no days were set aside to test the plan.")
        return None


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
