"""The job's trucks, as each planner of a backtest uses them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vssbatch.models.city import City
from vssbatch.models.repositioning.posed import Posed
from vssbatch.models.repositioning.rule import Rule
from vssbatch.models.simulation.street import Midnight
from vssbatch.steps.backtest.planners import Crew, DayTrucks, Optimiser
from vssbatch.steps.backtest.settings import ITERATIONS_A_TRUCK, WITH_TRUCKS, BacktestSettings, Planner
from vssbatch.steps.city.travel import check_coverage
from vssbatch.steps.demand.step import WEEK
from vssbatch.steps.dispatch.settings import DispatchSettings
from vssbatch.steps.dispatch.step import area_of, trucks_of
from vssbatch.steps.inventory.settings import InventorySettings
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Streets, Tonight
from vssbatch.steps.reposition.places import find_places, pose
from vssbatch.steps.reposition.settings import RepositionSettings
from vssbatch.steps.reposition.step import own_penalties


class Crews:
    def __init__(self, job: Job, settings: BacktestSettings, sections: Mapping[str, Any]) -> None:
        """Read and validate what `[reposition]` and `[dispatch]` name."""
        self._night: RepositionSettings | None = sections.get("reposition")
        self._day: DispatchSettings | None = sections.get("dispatch")
        self.has_trucks = bool(self._night or self._day)
        self.has_night_trucks = self._night is not None
        self.wrong_kind_cost = sections["vehicles"].wrong_kind_cost if "vehicles" in sections else 0.0
        self.terms = self._day.terms() if self._day else None
        self.nights = self._night.nights if self._night else list(WEEK)
        self.looks_ahead = bool(self._night and self._night.looks_ahead(sections.get("inventory")))
        if night := self._night:
            inventory = sections.get("inventory") or InventorySettings()
            limits = (settings.iteration_limit, night.iteration_limit, ITERATIONS_A_TRUCK * night.trucks)
            self._places = find_places(job, night)
            self._optimiser = Optimiser(
                next(each for each in limits if each is not None),
                (inventory.shortage_weight, inventory.surplus_weight),
                own_penalties(job, night.penalties).values if night.penalties else None,
            )
            if night.objective == "reliability" or (inventory.curves == "network" and not self.looks_ahead):
                job.warn("The backtest's trucks work to single-station penalties, unlike this job's own.")
        if day := self._day:
            stations, streets = job.get(Stations), job.get(Streets)
            self._starts = [job.station(stations, "dispatch.at", each) for each in day.at or ()]
            check_coverage(job, streets, "drive_s", stations.ids.to_list())

    def pose(self, job: Job, start: Midnight) -> Posed | None:
        """The night's trucks and the places where they may stop, with no penalties yet."""
        if self._night is None:
            return None
        tonight = Tonight(start.bikes, np.ones(len(start.bikes), bool))
        if any(self._night.start_load):
            job.assume(
                "The backtest puts the trucks' starting loads in the depot once, and they start each night empty."
            )
        return pose(job, self._night, self._places, tonight).emptied()

    def of(self, job: Job, planner: Planner, city: City, rule: Rule | None) -> Crew:
        if planner not in WITH_TRUCKS:
            return Crew(is_operator=planner == "operator")
        day = None
        if self._day and self.terms:
            area = job.work.call(area_of, city, job.get(Streets), self.terms.neighbourhood_m)
            # Bikes that the spec does not give them would be a gift that `none` and `operator` lack.
            trucks = [
                each if self._day.load else replace(each, load=0)
                for each in trucks_of(self._day, area, self._starts)
            ]
            day = DayTrucks(area, self.terms, "target" if planner == "rule" else self._day.policy, trucks)
        return Crew((rule or self._optimiser) if self._night else None, day)
