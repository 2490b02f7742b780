"""Where should stations stand, given transit?"""

import numpy as np
import polars as pl

from vssbatch.models.design.assignment import Study
from vssbatch.steps.design import tables
from vssbatch.steps.design.methods import search
from vssbatch.steps.design.places import build_study, read_places
from vssbatch.steps.design.rules import rules_of
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted, figure


class DesignStep(Step[DesignSettings]):
    name = section = "design"
    settings_type = DesignSettings
    stands_alone = True
    tables = (
        *(tables.DESIGN, tables.DESIGN_SITES, tables.DESIGN_FLOWS),
        *(tables.DESIGN_ZONES, tables.DESIGN_DISTRICTS, tables.DESIGN_PROGRESS),
    )

    def describe(self) -> str:
        places, stations = self.places, self.rules.stations or "any number of"
        return (
            f"{stations} stations on {places.sites.height:,} sites by {self.settings.method}, "
            f"for {places.flows.height:,} pairs of zones and {places.stops.height:,} stops"
        )

    def read(self, job: Job) -> None:
        self.places = read_places(job, self.settings)
        self.rules = rules_of(job, self.settings, self.places)

    def compute(self, job: Job) -> None:
        settings, places = self.settings, self.places
        study = job.work.call(build_study, places, settings.riders(), settings.detour, settings.objective)
        solved, progress = search(job, settings, study, self.rules)
        design, trips = solved.solution, study.journeys.trips
        without_s = job.work.call(Study.assign, study, np.zeros(study.sites, bool)).time_s
        sites, saved_s = tables.site_rows(places, design), without_s - design.assignment.time_s
        zones, districts = tables.zone_and_district_rows(places, sites, saved_s)
        job.add_solve(settings.method, solved)
        job.add(tables.DESIGN_SITES, sites)
        job.add(tables.DESIGN_FLOWS, tables.flow_rows(places, design.assignment.rides))
        job.add(tables.DESIGN_ZONES, zones)
        job.add(tables.DESIGN_DISTRICTS, districts)
        job.add(tables.DESIGN_PROGRESS, tables.DESIGN_PROGRESS.frame(progress))

        built, sizes = sites.filter("built"), (design.docks, design.vehicles)
        docks, vehicles = (None if each is None else int(each.sum()) for each in sizes)
        row = {
            "method": settings.method,
            "stations": built.height,
            "at_transit": built["at_transit"].sum(),
            "docks": docks,
            "vehicles": vehicles,
            "cost": None if docks is None else settings.prices().of(built.height, docks, vehicles),
            "trips": trips.sum(),
            "rides": design.assignment.rides.sum(),
            "time_without_s": np.average(without_s, weights=trips),
            "saved_s": (saved_mean_s := np.average(saved_s, weights=trips)),
        }
        job.add(tables.DESIGN, pl.DataFrame([row]))
        job.say(
            f"Build {counted(built.height - int(built['existing'].sum()), 'station')}, "
            f"{built.filter(~pl.col('existing'))['at_transit'].sum():,} "
            f"of them at transit. The network could carry {counted(row['rides'], 'ride')} "
            f"on {counted(row['trips'], 'trip')}, "
            f"and saves {figure(saved_mean_s / 60)} minutes a trip against having no station."
        )
        job.assume(
            "Rides are a potential, not a forecast: everyone is taken to choose the quickest of "
            "walking, riding and transit."
        )
