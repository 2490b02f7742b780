"""The files in a folder, sorted by the key of [city] that they serve."""

import os
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from vssbatch.engine.init.unknown_headers import could_list_stations, labels_of, likely_kind
from vssbatch.errors import InputError
from vssbatch.inputs.file_recognition import LAYOUTS, Sample, samples_of, timezone_in
from vssbatch.inputs.files.quality import examples
from vssbatch.inputs.places.streets import holds_streets
from vssbatch.inputs.vehicles.feed_types import lists_types

MOST_FILES, _MOST_SHOWN = 20_000, 8
_PROSE = (".md", ".html", ".toml", ".pdf", ".png", ".jpg")


@dataclass
class Downloads:
    """`found` has, for each key, its files and the table in each that is of that kind."""

    folder: Path
    found: dict[str, dict[Path, Sample]] = field(default_factory=lambda: defaultdict(dict))
    unknown: dict[Path, list[Sample]] = field(default_factory=dict)
    unreadable: dict[Path, str] = field(default_factory=dict)
    streets: list[Path] = field(default_factory=list)
    vehicle_types: list[Path] = field(default_factory=list)
    spare: list[Path] = field(default_factory=list)
    timezone: str | None = None

    @property
    def stations(self) -> Sample:
        return next(iter(self.found["stations"].values()))

    def name(self, file: Path) -> str:
        return file.relative_to(self.folder).as_posix()

    def left_out(self) -> list[str]:
        """What is not used, with the reason or the headers."""
        unused = sorted([*self.spare, *self.unknown])
        lines = [f"Not used: {examples(map(self.name, unused), _MOST_SHOWN)}"] if unused else []
        lines += [
            f"{self.name(file)!r} is of no known kind. Its headers are {examples(sample.header, 40)}."
            for file, samples in self.unknown.items()
            for sample in samples[:1]
        ][:_MOST_SHOWN]
        lines += [f"Not used, as it cannot be read: {why}" for why in self.unreadable.values()][:_MOST_SHOWN]
        if len(self.unreadable) > _MOST_SHOWN:
            lines.append(f"{len(self.unreadable) - _MOST_SHOWN:,} more files cannot be read.")
        return lines


def sort_downloads(folder: Path) -> Downloads:
    downloads = Downloads(folder)
    for file in _files(folder):
        _recognise(file, downloads)
    _choose_stations(downloads)
    # Two maps of one city would lie on top of each other. An extract knows more than a layer of lines.
    downloads.streets.sort(key=lambda file: ("json" in file.name.lower(), -file.stat().st_size))
    downloads.streets, downloads.spare = downloads.streets[:1], downloads.spare + downloads.streets[1:]
    found, stations = downloads.found, labels_of(downloads.stations)
    for file, samples in list(downloads.unknown.items()):
        for sample in samples:
            # A guess adds to the trips, which may come in several layouts, but displaces nothing that is known.
            kind = likely_kind(sample, file.name, stations)
            if kind and (
                kind == "trips" or not any(kind in each.kinds for each in found.get(kind, {}).values())
            ):
                found[kind].setdefault(file, sample)
                downloads.unknown.pop(file, None)
    if not {"trips", "availability"} & found.keys():
        _take_largest_as_trips(downloads)
    if len(statuses := found.get("status", {})) > 2:  # Many a status is a history.
        found["availability"] |= statuses
    if statuses:
        _keep(downloads, "status", max(statuses))
    return downloads


def _files(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the folder that holds the operator's files.")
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
    return sorted(files)


def _recognise(file: Path, downloads: Downloads) -> None:
    if file.suffix.lower() in _PROSE:
        downloads.spare.append(file)
        return
    try:
        if holds_streets(str(file)):
            downloads.streets.append(file)
            return
        if lists_types(file):
            downloads.vehicle_types.append(file)
            return
        samples = samples_of(str(file))
    except InputError as error:
        if zone := timezone_in(str(file)):
            downloads.timezone = downloads.timezone or zone
        else:
            downloads.unreadable[file] = str(error)
        return
    for sample in samples:
        for kind in sample.kinds:
            # Only a station list's cells are looked at again, and a history can have thousands of files.
            kept = sample if kind == "stations" else replace(sample, cells=sample.cells.clear())
            downloads.found[kind].setdefault(file, kept)
    unknown = [sample for sample in samples if not sample.kinds and len(sample.header) > 1]
    if not any(sample.kinds for sample in samples):
        downloads.unknown[file] = unknown
        downloads.timezone = downloads.timezone or timezone_in(str(file))
    elif ridden := next((sample for sample in unknown if sample.resembles_trips), None):
        downloads.found["trips"].setdefault(file, ridden)


def _choose_stations(downloads: Downloads) -> None:
    found = downloads.found
    lists = dict(found.get("stations", {})) or {
        file: sample
        for file, samples in downloads.unknown.items()
        for sample in samples
        if could_list_stations(sample)
    }
    if not lists:
        raise InputError(
            "\n- ".join(
                [
                    f"{downloads.folder} holds no list of stations. Add GBFS station_information.json, or a "
                    "table of station_id, name, lat, lon and capacity.",
                    *downloads.left_out(),
                ]
            )
        )

    def merit(file: Path) -> tuple[object, ...]:
        roles = lists[file].roles(LAYOUTS["stations"])
        is_history = file in found.get("availability", ())
        is_placed = bool({"lat", "point"} & roles.keys()) or could_list_stations(lists[file])
        return (not is_history, is_placed, "capacity" in roles, "name" in roles, file.suffix == ".json", file)

    best = max(lists, key=merit)
    found["stations"][best] = lists[best]
    downloads.unknown.pop(best, None)
    _keep(downloads, "stations", best)


def _keep(downloads: Downloads, kind: str, file: Path) -> None:
    files, downloads.found[kind] = downloads.found[kind], {file: downloads.found[kind][file]}
    used = {each for others in downloads.found.values() for each in others}
    downloads.spare += [each for each in files if each not in used]


def _take_largest_as_trips(downloads: Downloads) -> None:
    """With every file that has the same headers."""
    tables = {
        file: sample
        for file, samples in downloads.unknown.items()
        for sample in samples
        if len(sample.header) >= 4
        and any(sample.share(each, r"\d:\d\d") > 0.8 for each in sample.cells.columns)
    }
    if tables:
        header = tables[max(tables, key=lambda file: file.stat().st_size)].header
        for file in (file for file, sample in tables.items() if sample.header == header):
            downloads.found["trips"][file] = tables[file]
            del downloads.unknown[file]
