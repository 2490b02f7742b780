"""Where should stations stand, given transit?"""

from dataclasses import replace

import numpy as np
import polars as pl

from vssbatch.inputs.stations.positions import positions
from vssbatch.models.arrays import Bools
from vssbatch.models.design.assignment import Assignment, Study
from vssbatch.models.design.exact import Design
from vssbatch.steps.city.street_maps import city_streets, draw_streets
from vssbatch.steps.design import tables
from vssbatch.steps.design.history import read_recorded
from vssbatch.steps.design.land import coverage_rows, is_inside
from vssbatch.steps.design.methods import Progress, choose_sites, search
from vssbatch.steps.design.places import build_study, read_places
from vssbatch.steps.design.rules import rules_of
from vssbatch.steps.design.settings import DesignSettings
from vssbatch.steps.design.trips import attraction_of, fitted, publish_demand
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted, figure


class DesignStep(Step[DesignSettings]):
    name = section = "design"
    settings_type = DesignSettings
    stands_alone = True
    uses = (History,)
    tables = (
        *(tables.DESIGN, tables.DESIGN_SITES, tables.DESIGN_FLOWS),
        *(tables.DESIGN_ZONES, tables.DESIGN_DISTRICTS, tables.DESIGN_PROGRESS),
        *(tables.SITE_DEMAND, tables.DESIGN_ACCURACY, tables.DESIGN_COVERAGE),
    )

    def describe(self) -> str:
        places, stations = self.places, self.rules.stations or "any number of"
        return (
            f"{stations} stations on {places.sites.height:,} sites by {self.settings.method}, "
            f"for {places.flows.height:,} pairs of zones and {places.stops.height:,} stops"
        )

    def read(self, job: Job) -> None:
        self.places = read_places(job, self.settings, city_streets(self.sections))
        self.rules = rules_of(job, self.settings, self.places)
        self.recorded = None
        if self.settings.objective == "trips":
            if is_inside(self.places.sites, self.places).sum() < 2:
                raise job.refuse("design.candidates", "fewer than two lie in a district or near a zone.")
            if history := job.find(History):
                self.recorded = read_recorded(job, history, self.places)

    def compute(self, job: Job) -> None:
        settings, places = self.settings, self.places
        if places.streets is not None:
            draw_streets(job, places.streets, positions(places.sites))
        if settings.objective == "trips":
            built, progress = self._for_trips(job)
            study, design = self._assigned(job, built)
        else:
            study = job.work.call(build_study, places, settings.riders(), settings.detour, settings.objective)
            solved, progress = search(job, settings, study, self.rules)
            job.add_solve(settings.method, solved)
            design = solved.solution
        job.add(tables.DESIGN_PROGRESS, tables.DESIGN_PROGRESS.frame(progress))
        self._publish_potential(job, study, design)
        if places.land.height:
            self._publish_coverage(job, design.built)

    def _for_trips(self, job: Job) -> tuple[Bools, Progress]:
        settings, places = self.settings, self.places
        learnt = (self.recorded, fitted(job, places, self.recorded)) if self.recorded else None
        attraction = job.work.call(attraction_of, places, learnt[1] if learnt else None)
        solved, progress = choose_sites(job, settings, attraction, self.rules)
        job.add_solve(settings.method, solved)
        publish_demand(job, settings, places, attraction, solved.solution, learnt)
        return solved.solution, progress

    def _assigned(self, job: Job, built: Bools) -> tuple[Study, Design]:
        """The potential of a design that was chosen otherwise. Its network needs only the built sites."""
        own = replace(self.places, sites=self.places.sites.filter(built))
        study = job.work.call(build_study, own, self.settings.riders(), self.settings.detour, "rides")
        found, rides = job.work.call(Study.assign, study, built[built]), np.zeros((len(built), len(built)))
        rides[np.ix_(built, built)] = found.rides
        return study, Design(built, Assignment(found.time_s, rides))

    def _publish_coverage(self, job: Job, built: Bools) -> None:
        job.add(tables.DESIGN_COVERAGE, rows := coverage_rows(self.places, self.settings, built))
        totals = rows.drop("district").sum().row(0, named=True)
        residents, jobs = (
            " to ".join(f"{totals[who + when] / totals[who]:.0%}" for when in ("_before", "_after"))
            for who in ("residents", "jobs")
        )
        job.say(
            f"Residents within a five-minute walk of a station go from {residents}, and jobs from {jobs}."
        )

    def _publish_potential(self, job: Job, study: Study, design: Design) -> None:
        settings, places, trips = self.settings, self.places, study.journeys.trips
        without_s = job.work.call(Study.assign, study, np.zeros(study.sites, bool)).time_s
        sites, saved_s = tables.site_rows(places, design), without_s - design.assignment.time_s
        zones, districts = tables.zone_and_district_rows(places, sites, saved_s)
        job.add(tables.DESIGN_SITES, sites)
        job.add(tables.DESIGN_FLOWS, tables.flow_rows(places, design.assignment.rides))
        job.add(tables.DESIGN_ZONES, zones)
        job.add(tables.DESIGN_DISTRICTS, districts)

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
        if settings.objective == "trips":
            return
        job.say(
            f"Build {counted(built.height - int(built['existing'].sum()), 'station')}, "
            f"{built.filter(~pl.col('existing'))['at_transit'].sum():,} "
            f"of them at transit. The network could carry {counted(row['rides'], 'ride')} "
            f"on {counted(row['trips'], 'trip')}, "
            f"and saves {figure(saved_mean_s / 60)} minutes a trip against having no station. "
            'These figures do not predict use: for that, set objective = "trips".'
        )
        job.assume(
            "Rides are a potential, not a forecast: everyone is taken to choose the quickest of "
            "walking, riding and transit."
        )
