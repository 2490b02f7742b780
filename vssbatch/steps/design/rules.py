"""The rules of a design, with the reason if none can keep to them."""

from dataclasses import replace

import numpy as np

from vssbatch.inputs.stations.positions import positions
from vssbatch.models.design.coverage import Coverage
from vssbatch.models.design.rules import Rules
from vssbatch.steps.design.land import walks
from vssbatch.steps.design.places import Places
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.kit.job import Job

USUAL_STATIONS = 100


def rules_of(job: Job, settings: DesignSettings, places: Places) -> Rules:
    sites, least = places.sites, settings.min_per_district
    district = np.array([places.districts.index(each) if each else -1 for each in sites["district"]])
    stations = settings.stations or (USUAL_STATIONS if settings.budget is None else None)
    key = "design.stations" if settings.new_stations is None else "design.new_stations"
    if settings.new_stations is not None:
        stations = int(sites["existing"].sum()) + settings.new_stations
        if not stations:
            raise job.refuse(key, "with no `existing` stations, it must be 1 or more.")
    lat, lon = positions(sites)
    rules = Rules(
        lat,
        lon,
        district,
        len(places.districts),
        sites["existing"].to_numpy(),
        stations,
        least,
        settings.spacing_m,
    )
    for name, lacking in zip(places.districts, rules.lacking(np.ones(len(rules), bool)), strict=False):
        if lacking > 0:
            raise job.refuse(
                "design.min_per_district",
                f"{name} has only {least - lacking} sites. Add some, or ask for fewer.",
            )
    fewest = int(rules.stay.sum() + np.maximum(rules.lacking(rules.stay), 0).sum())
    if stations and stations > len(rules):
        raise job.refuse(key, f"{stations:,} stations cannot be built on {len(rules):,} sites.")
    if stations and stations < fewest:
        raise job.refuse(
            key,
            f"the {rules.stay.sum():,} existing stations and `min_per_district` take {fewest:,}, which "
            f"is more than {stations:,}.",
        )
    needed = (stations or fewest) * settings.costs.station
    if settings.budget is not None and needed > settings.budget:
        raise job.refuse(
            "design.budget", f"the {stations or fewest:,} stations that there must be cost {needed:g} alone."
        )
    if settings.spacing_m and (fault := job.work.call(spacing_fault, rules, places.districts)):
        raise job.refuse("design.spacing_m", fault)
    return _with_coverage(job, settings, places, rules) if settings.min_coverage else rules


def _with_coverage(job: Job, settings: DesignSettings, places: Places, rules: Rules) -> Rules:
    land = places.land
    residents = np.array([land["residents"] * land["district"].eq_missing(name) for name in places.districts])
    coverage = Coverage(*walks(places, settings), len(rules), residents, settings.min_coverage)
    every = np.ones(len(rules), bool)
    if coverage.is_short(every).any():
        lacking = coverage.lacking(every)
        raise job.refuse(
            "design.min_coverage",
            f"even with every site built, only {coverage.least - lacking.max():.1%} of the residents of "
            f"{places.districts[lacking.argmax()]} are within a five-minute walk. Add sites, or ask for less.",
        )
    rules = replace(rules, coverage=coverage)
    if job.work.call(Rules.best_for, rules, np.zeros(len(rules))) is None:
        raise job.refuse(
            "design.min_coverage",
            f"no design of {rules.stations:,} stations was found that covers so much of every district and "
            "keeps to the other rules. Ask for less, or for more stations.",
        )
    return rules


def spacing_fault(rules: Rules, districts: list[str]) -> str | None:
    if rules.best_for(np.zeros(len(rules))) is not None:
        return None
    loose = replace(rules, stations=None, min_per_district=0)
    aims = [(f"in {name}", rules.district == k, rules.min_per_district) for k, name in enumerate(districts)]
    for where, is_counted, wanted in [*aims, ("in all", np.ones(len(rules), bool), rules.stations or 0)]:
        built = loose.best_for(1.0 * is_counted) if wanted else None
        if built is not None and (most := (built & is_counted).sum()) < wanted:
            return f"only about {most:,} stations fit {where} at this distance, and {wanted:,} are asked for."
    return "no design was found that keeps this distance and gives every district its stations. Lower one or the other."
