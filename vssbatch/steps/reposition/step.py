"""Which routes should tonight's trucks drive?"""

from dataclasses import replace

import numpy as np

from vssbatch.inputs.penalties import read_penalties
from vssbatch.models.arrays import Floats
from vssbatch.models.repositioning import Checked, Plan, Repositioning, check_plan
from vssbatch.models.repositioning.blind import carried_blindly
from vssbatch.models.repositioning.formulations import TooLarge, check_size, is_convex
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.solving import Solved, Stop
from vssbatch.results.schema import INTEGER, NUMBER, STATION_ID, Column, Table
from vssbatch.steps.demand.step import DemandSettings
from vssbatch.steps.inventory.step import PENALTIES, penalty_rows
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import (
    Inventory,
    Penalties,
    Stations,
    Streets,
    Tonight,
    Unreliability,
    Vehicles,
)
from vssbatch.steps.kit.step import Step
from vssbatch.steps.reposition import aiming, kinds, shifts
from vssbatch.steps.reposition.look_ahead import Ahead, penalty_with_look_ahead
from vssbatch.steps.reposition.methods import FEWEST_TO_SPLIT, Part, by_auto, by_formulation, route_trucks
from vssbatch.steps.reposition.places import find_places, pose
from vssbatch.steps.reposition.settings import RepositionSettings
from vssbatch.steps.reposition.tables import REPOSITIONING, REPOSITIONING_HEADROOM, ROUTE_STOPS, report
from vssbatch.steps.vehicles.tables import ROUTE_KINDS, STATION_KINDS
from vssbatch.words import counted

TRUCK_PENALTIES = Table(
    "truck_penalties",
    "What the trucks worked to, if they looked ahead. Without this table it was `penalties`, or the user's own.",
    (
        *PENALTIES.columns[:2],
        Column(
            "penalty",
            NUMBER,
            "average failures",
            "Riders' lost time over the coming days, above the best level's.",
        ),
    ),
)


STATION_BIKES = Table(
    "station_bikes",
    "Every station's working bikes around the trucks' night.",
    (
        STATION_ID,
        Column("before", INTEGER, "bikes", "By the status; half of its docks if that leaves it out."),
        Column("after", INTEGER, "bikes", "When all trucks are done."),
    ),
)


class RepositionStep(Step[RepositionSettings]):
    name = section = "reposition"
    settings_type = RepositionSettings
    provides = (Inventory,)
    uses = (Vehicles,)
    tables = (
        ROUTE_STOPS,
        STATION_BIKES,
        ROUTE_KINDS,
        STATION_KINDS,
        shifts.TRUCKS,
        shifts.ROUTE_SCHEDULE,
        REPOSITIONING,
        REPOSITIONING_HEADROOM,
        TRUCK_PENALTIES,
        aiming.TRUCK_RELIABILITY,
    )

    def is_requested(self) -> bool:
        """Without a status there is no tonight to plan, and the trucks are there for the backtest."""
        return "backtest" not in self.sections or self.sections["city"].status is not None

    def needs(self) -> tuple[type, ...]:
        return (Stations, Tonight, Streets, *(() if self.settings.penalties else (self._curves,)))

    @property
    def _curves(self) -> type[Penalties | Unreliability]:
        return Unreliability if self.settings.objective == "reliability" else Penalties

    def describe(self) -> str:
        settings = self.settings
        trucks = counted(settings.trucks, "truck")
        return f"routes for {trucks} by the {settings.method} method, in up to {settings.time_limit_s:g} s"

    def read(self, job: Job) -> None:
        settings = self.settings
        if settings.penalties:
            self._penalties = own_penalties(job, settings.penalties)
        self._places = find_places(job, settings)
        if settings.formulation:
            nodes = len(self._places.ids) - len(set(self._places.closed))
            try:
                check_size(nodes, settings.trucks, settings.longest_shift_s, settings.formulation)
            except TooLarge as error:
                raise job.refuse("reposition.method", _instead(error)) from None

    def compute(self, job: Job) -> None:
        settings, tonight, vehicles = self.settings, job.get(Tonight), self.sections.get("vehicles")
        posed = pose(job, settings, self._places, tonight)
        stock = Stock(tonight.bikes, job.get(Stations).capacity, posed.stores)
        penalty, ahead = self._penalty(job, posed, stock)
        posed = replace(posed, problem=posed.at(stock, penalty))
        stock = kinds.sorted_stock(job, vehicles, posed, stock) if vehicles else stock
        has_kinds = stock.electric is not None or stock.disabled is not None
        if vehicles and has_kinds and self._can_tell_kinds(job):
            weights = self._weights(ahead)
            posed = replace(
                posed, problem=kinds.priced_by_kind(job, vehicles, posed, stock, penalty, weights, ahead)
            )
        posed, solved, checked = self._plan(job, posed)
        plan = solved.solution
        if has_kinds and posed.problem.kinds is None:
            posed = replace(posed, problem=posed.with_kinds(posed.problem, stock))
            checked = check_plan(posed.problem, plan := carried_blindly(posed.problem, plan))
        left = posed.left(stock, checked.final_stock)
        job.put(
            Inventory(
                "repositioned", left.bikes, left.electric, None if left.disabled is None else left.docks
            )
        )
        job.add(
            STATION_BIKES, job.get(Stations).ids.to_frame().with_columns(before=stock.bikes, after=left.bikes)
        )
        shifts.report(job, settings, self.sections["city"].timezone, posed.problem, plan, checked)
        if has_kinds:
            kinds.report(job, posed, plan, checked, stock, left)

    def _plan(self, job: Job, posed: Posed) -> tuple[Posed, Solved[Plan], Checked]:
        """Route the trucks, and report what does not depend on kinds."""
        settings, stop = self.settings, Stop(self.settings.time_limit_s, self.settings.iteration_limit)
        is_aimed = settings.objective == "reliability" and job.get(Tonight).is_open.any()
        aim = aiming.aim_of(job, posed) if is_aimed else None
        if aim and settings.aims_for_target:
            problem, solved, parts = self._aim(job, posed.problem, aim, stop)
            posed = replace(posed, problem=problem)
        else:
            solved, parts = self._solve(job, posed.problem, stop)
        checked = check_plan(posed.problem, solved.solution)
        job.add_solve(settings.method, solved)
        for part in parts:
            job.add_solve(part.method, part.solved, part.cluster)
        report(job, settings, self._places, posed, solved, checked)
        if aim:
            aiming.report_reliability(job, posed.problem, aim, solved.solution)
        return posed, solved, checked

    def _can_tell_kinds(self, job: Job) -> bool:
        settings = self.settings
        if not settings.formulation and settings.objective != "reliability":
            return True
        method = f"The {settings.method} model" if settings.formulation else "The objective of reliability"
        job.warn(
            f"{method} knows one kind of bike, so trucks take the kinds as they come, and no disabled bikes."
        )
        return False

    def _weights(self, ahead: Ahead | None) -> tuple[float, float] | None:
        inventory = self.sections.get("inventory")
        if self.settings.penalties:
            return None
        return (
            (inventory.shortage_weight, inventory.surplus_weight) if inventory and not ahead else (1.0, 1.0)
        )

    def _penalty(self, job: Job, posed: Posed, stock: Stock) -> tuple[Floats, Ahead | None]:
        if not self.settings.looks_ahead(self.sections.get("inventory")):
            return (self._penalties if self.settings.penalties else job.get(self._curves)).values, None
        demand = self.sections.get("demand") or DemandSettings()
        penalty, ahead = penalty_with_look_ahead(job, self.settings, demand, posed, stock)
        job.add(TRUCK_PENALTIES, penalty_rows(replace(job.get(Stations), bikes=stock.bikes), penalty))
        return penalty, ahead

    def _aim(
        self, job: Job, problem: Repositioning, aim: aiming.Aim, stop: Stop
    ) -> tuple[Repositioning, Solved[Plan], list[Part]]:
        problem, trial = aiming.price_driving(job.work, problem, aim, stop, job.seed)
        rest = replace(stop, seconds=(1 - aiming.TRIALS_SHARE) * stop.seconds)
        if self.settings.formulation or not problem.trucks or problem.size < FEWEST_TO_SPLIT:
            solved, parts = self._solve(job, problem, rest)
        else:
            proves = self.settings.method == "auto"
            solved, parts = aiming.carry_on(job.work, problem, trial, rest, job.seed, proves), []
        return problem, aiming.nearer_the_aim(problem, aim, solved, trial), parts

    def _solve(self, job: Job, problem: Repositioning, stop: Stop) -> tuple[Solved[Plan], list[Part]]:
        settings = self.settings
        if settings.method == "auto":
            return by_auto(job.work, problem, stop, job.seed)
        if settings.formulation is None:
            return job.work.call(route_trucks, problem, stop, job.seed), []
        if not is_convex(problem):
            job.warn(
                "Some penalties are not convex, so the MILP optimises their convex envelope. "
                "The results are stated in the penalties as given."
            )
        return by_formulation(job.work, problem, settings.formulation, stop, job.seed), []


def _instead(error: TooLarge) -> str:
    return f'{str(error).rstrip(".")}. Use method = "auto", which has no such limit.'


def own_penalties(job: Job, patterns: list[str]) -> Penalties:
    """The user's table. A level that is not listed costs the same as the one below."""
    stations = job.get(Stations)
    rows = job.read_by_station("reposition.penalties", patterns, read_penalties, stations, ("station",))
    station, bikes = rows["station"].to_numpy(), rows["bikes"].to_numpy()
    values = np.zeros((len(stations), bikes.max(initial=0) + 1))
    values[station, bikes] = rows["penalty"].to_numpy()
    listed = np.zeros(values.shape, int)
    listed[station, bikes] = bikes
    return Penalties(np.take_along_axis(values, np.maximum.accumulate(listed, axis=1), axis=1))
