"""`[city] availability`: the stations' recorded bikes and docks. The rows stay on the workers."""

from dataclasses import dataclass

import polars as pl

from vssbatch.inputs.availability import read_availability, with_capacities
from vssbatch.inputs.quality import Read
from vssbatch.steps.job import Files


@dataclass(frozen=True, eq=False)
class Availability:
    """A history that has been checked and counted. `stations` have capacities, observed ones if need be."""

    files: Files
    timezone: str
    stations: Read
    counts: dict[str, int]
    notes: tuple[str, ...]

    def snapshots(self) -> pl.DataFrame:
        """The rows of `read_availability`. Call it within a task."""
        return read_availability(self.files.locations, self.stations.frame, self.timezone).frame


def survey_availability(files: Files, timezone: str, stations: Read) -> Availability:
    read = read_availability(files.locations, stations.frame, timezone)
    return Availability(files, timezone, with_capacities(stations, read.frame), read.counts, read.notes)
