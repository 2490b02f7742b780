"""`[city] trips`: finding and surveying the trip history."""

from collections.abc import Mapping
from typing import Any

from vssbatch import storage
from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import Read
from vssbatch.inputs.stations.positions import Snap, positions
from vssbatch.inputs.trips.digested import Digested, blank_ids, digest_files, joined, store, stored
from vssbatch.inputs.trips.ends import NeedsPositions
from vssbatch.inputs.trips.history import survey_digested, survey_trips
from vssbatch.results.layout import checkpoints_folder
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.kit.input_files import Files
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History


def read_history(
    job: Job, settings: CitySettings, sections: Mapping[str, Any], stations: Read, unsized: str
) -> History:
    """`sections` are the settings of the whole spec; `unsized` is the warning of stations that were left out."""
    assert settings.trips
    files = job.files("city.trips", settings.trips)
    try:
        return _surveyed(job, files, settings.timezone, stations, settings.snap_m)
    except InputError as error:
        # A refused job shows no warnings, and this one may be the cause.
        if unsized:
            raise type(error)(f"{error}\n{unsized}") from None
        raise


def _surveyed(job: Job, files: Files, timezone: str, stations: Read, snap_m: float | None) -> History:
    """Each object of a store is digested by a task of its own, so a new file or station list fetches no old file.

    Digests are large, so they lie beside the checkpoints, and tasks hand on only their names.
    """
    remote = [file for file in files.each() if file.fingerprints[0].startswith(storage.VERSIONED)]
    if not remote or not job.output or not job.work.keeps_results:
        return job.work.call(read_trips, files, timezone, stations, snap_m)
    shared = (checkpoints_folder(job.output), timezone, blank_ids(stations.frame))
    names: dict[str, str] = {}
    # Most files do without the stations' positions, and so their digests outlast a change of the list.
    lat, lon = positions(stations.frame)
    snap = Snap(lat, lon, snap_m)
    for each in [snap] if snap_m else [None, snap]:
        left = [file for file in remote if file.locations[0] not in names]
        made = job.work.map(digest_trip_file, left, *shared, each)
        names |= {file.locations[0]: name for file, name in zip(left, made, strict=True) if name}
    job.work.look(mark_used, shared[0], list(names.values()))
    return job.work.call(join_trips, files, names, *shared, stations, snap)


def digest_trip_file(
    file: Files, folder: str, timezone: str, listed: list[str], snap: Snap | None
) -> str | None:
    """The name of its stored digest, or None if that takes a `snap`."""
    try:
        return store(digest_files(file.hinted, timezone, snap, listed), folder)
    except NeedsPositions:
        return None


def mark_used(folder: str, names: list[str]) -> None:
    """`prune` would otherwise remove the digests between one monthly file and the next."""
    for name in names:
        storage.touch(storage.join(folder, name))


def join_trips(
    files: Files,
    names: dict[str, str],
    folder: str,
    timezone: str,
    listed: list[str],
    stations: Read,
    snap: Snap,
) -> History:
    """`read_trips`, from the stored digests of the files that have one."""

    def digested(file: Files) -> Digested:
        name = names.get(file.locations[0])
        if name and (part := stored(folder, name)):
            return part
        part = digest_files(file.hinted, timezone, snap, listed)
        if name:
            store(part, folder)
        return part

    whole = joined(map(digested, files.each()))
    return History(files, survey_digested(files.hinted, whole, timezone, stations, snap))


def read_trips(files: Files, timezone: str, stations: Read, snap_m: float | None) -> History:
    return History(files, survey_trips(files.hinted, timezone, stations, snap_m))
