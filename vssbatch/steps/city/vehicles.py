"""What the city's files say about kinds of vehicle: the feed's types, or that the job ignores them."""

from dataclasses import dataclass, replace

import polars as pl

from vssbatch import storage
from vssbatch.errors import InputError, OutageError
from vssbatch.inputs.vehicles.counts import has_bikes
from vssbatch.inputs.vehicles.feed_types import read_vehicle_types, types_beside
from vssbatch.inputs.vehicles.words import given_kind
from vssbatch.models.arrays import Ints
from vssbatch.models.kinds import evenly
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations


@dataclass(frozen=True)
class Ignored:
    """What a key of [city] holds that a job without `[vehicles]` makes nothing of."""

    key: str
    what: tuple[str, ...]


def learn_types(job: Job, settings: CitySettings, is_tonight: bool) -> None:
    """Add the feed's types to the hints, before any file is read with them. The user's own come first.

    Types that the user names must be readable, but no server's fault is worth tonight's plan.
    """
    if (given := job.hints.vehicles) is None:
        return
    files = settings.vehicle_types
    try:
        if not files and isinstance(settings.status, list):
            files = job.work.look(types_beside, settings.status)
        if files:
            listed = job.read("city.vehicle_types", files, read_vehicle_types).frame
            rest = {id_: kind for id_, kind in listed.rows() if given_kind(id_, given) is None}
            job.hints = replace(job.hints, vehicles=given | rest)
    except InputError as error:
        if named := settings.vehicle_types:
            is_down = isinstance(error, OutageError) or all(map(storage.is_web, named))
            if not (is_down and is_tonight):
                raise
        job.warn(f"The job goes without the feed's vehicle types. {error}")


def note_ignored(job: Job) -> None:
    found = [f"`{each.key}` has {' and '.join(each.what)}" for each in job.all(Ignored) if each.what]
    if found:
        job.assume(
            "All working vehicles are planned as one kind, and no disabled one is collected, although "
            f"{'; '.join(found)}. Add a [vehicles] section to plan for them."
        )


def note_unsorted_trips(job: Job, status: pl.DataFrame) -> None:
    """Scooters that are left out of the stock should be left out of the demand too."""
    history = job.find(History)
    if not history or history.survey.kinds or history.survey.counts.get("other_vehicle"):
        return
    if "other" in status and status["other"].sum() and has_bikes(status):
        job.warn(
            "The status has vehicles that are not bikes, but the trips do not say what was ridden, so all of them "
            "count as demand for bikes. Name that column as `bike_type` under [city.columns], if there is one."
        )


def electric_tonight(job: Job, rows: pl.DataFrame, bikes: Ints) -> Ints | None:
    """The e-bikes among every station's `bikes`, if the status's `rows` tell."""
    told = rows.drop_nulls("electric")
    at, electric = told["station"].to_numpy(), 0 * bikes
    if not bikes[at].any():
        return None
    # Stations that hold none of an unknown type are no fair sample, and a guess would fill the drivers' sheets.
    if 2 * (known := bikes[at].sum()) < (reported := rows["bikes"].sum()):
        job.warn(
            f"The status gives the kind of only {known:,} of its {reported:,} bikes, which is too few to plan by."
        )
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
