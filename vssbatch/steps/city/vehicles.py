"""What the city's files say about kinds of vehicle: the feed's types, or that the job ignores them."""

from dataclasses import dataclass, replace

import polars as pl

from vssbatch.errors import InputError
from vssbatch.inputs.vehicles.feed_types import read_vehicle_types, types_beside
from vssbatch.models.arrays import Ints
from vssbatch.models.kinds import evenly
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations


@dataclass(frozen=True)
class Ignored:
    """What a key of [city] holds that a job without `[vehicles]` makes nothing of."""

    key: str
    what: tuple[str, ...]


def learn_types(job: Job, settings: CitySettings) -> None:
    """Add the feed's types to the hints, before any file is read with them. The user's own come first."""
    if (given := job.hints.vehicles) is None:
        return
    files = settings.vehicle_types
    try:
        if not files and isinstance(settings.status, list):
            files = job.work.look(types_beside, settings.status)
        if files:
            listed = job.read("city.vehicle_types", files, read_vehicle_types).frame
            job.hints = replace(job.hints, vehicles=dict(listed.rows()) | given)
    except InputError as error:
        if settings.vehicle_types:
            raise
        job.warn(f"The job goes without the feed's vehicle types. {error}")


def note_ignored(job: Job) -> None:
    found = [f"`{each.key}` has {' and '.join(each.what)}" for each in job.all(Ignored) if each.what]
    if found:
        job.assume(
            f"All working vehicles are planned as one kind, and trucks collect none, although {'; '.join(found)}. "
            "Add a [vehicles] section to plan for them."
        )


def electric_tonight(job: Job, rows: pl.DataFrame, bikes: Ints) -> Ints | None:
    """The e-bikes among every station's `bikes`, if the status's `rows` tell."""
    told = rows.drop_nulls("electric")
    at, electric = told["station"].to_numpy(), 0 * bikes
    if not bikes[at].any():
        return None
    electric[at] = told["electric"].to_numpy()
    if rest := sorted(set(bikes.nonzero()[0].tolist()) - set(at.tolist())):
        share = electric.sum() / bikes[at].sum()
        electric[rest] = evenly(bikes[rest], share)
        job.assume(
            f"The status does not say how many bikes are electric at {len(rest):,} stations "
            f"({job.get(Stations).some(rest)}). They take the others' share, {share:.0%}."
        )
    return electric
