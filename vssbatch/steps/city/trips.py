"""`[city] trips`: finding and surveying the trip history."""

from collections.abc import Mapping
from typing import Any

from vssbatch.errors import InputError
from vssbatch.inputs.files.quality import Read
from vssbatch.inputs.trips.history import survey_trips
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
        return job.work.call(read_trips, files, settings.timezone, stations, settings.snap_m)
    except InputError as error:
        # A refused job shows no warnings, and this one may be the cause.
        if unsized:
            raise type(error)(f"{error}\n{unsized}") from None
        raise


def read_trips(files: Files, timezone: str, stations: Read, snap_m: float | None) -> History:
    return History(files, survey_trips(files.hinted, timezone, stations, snap_m))
