"""Which commuters can share which cars and trains?"""

import math
from dataclasses import replace

from vssbatch.inputs.stations.positions import positions
from vssbatch.models.commute.checker import check_plan
from vssbatch.models.commute.problem import Car, Commute
from vssbatch.models.solving import Stop
from vssbatch.steps.city.settings import CitySettings
from vssbatch.steps.city.street_maps import draw_streets
from vssbatch.steps.commute import tables
from vssbatch.steps.commute.methods import fewest_steps, match
from vssbatch.steps.commute.settings import CommuteSettings
from vssbatch.steps.commute.sources import read_given
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.step import Step
from vssbatch.words import counted


class CommuteStep(Step[CommuteSettings]):
    name = section = "commute"
    settings_type = CommuteSettings
    stands_alone = True
    tables = (tables.COMMUTE, tables.COMMUTE_MATCHES, tables.COMMUTER_LEGS, tables.CAR_LEGS)

    def describe(self) -> str:
        problem = self.given.problem
        return (
            f"{len(problem.trips_of()):,} commuters with {len(problem.trips):,} trips, and "
            f"{len(problem.cars):,} cars"
        )

    def read(self, job: Job) -> None:
        self.given = read_given(job, self.settings, self.sections.get("city") or CitySettings())

    def compute(self, job: Job) -> None:
        settings, given, problem = self.settings, self.given, self.given.problem
        if given.streets is not None:
            draw_streets(job, given.streets, positions(given.places))
        steps, faults = job.work.call(_screened, problem)
        possible = len(problem.trips_of()) - len(faults)
        if not problem.cars:  # A trip that only lacks a car is not at fault.
            faults = job.work.call(_screened, replace(problem, cars=[Car(1)]))[1]
        solved = match(
            job, settings.method, problem, steps, Stop(settings.time_limit_s, settings.iteration_limit)
        )
        legs, weights = solved.solution, problem.weights
        score, served = check_plan(problem, legs), {problem.trips[leg.trip].commuter for leg in legs}
        job.add_solve(settings.method, solved)
        rows = [
            (
                given.trips["commuter_id"][own[0]],
                who in served,
                *((None, None) if who in served else faults.get(who, ("no_seat", None))),
            )
            for who, own in problem.trips_of().items()
        ]
        job.add(tables.COMMUTE_MATCHES, tables.COMMUTE_MATCHES.frame(rows))
        for table, frame in zip(
            (tables.COMMUTER_LEGS, tables.CAR_LEGS),
            tables.leg_rows(given, legs, settings.step_s),
            strict=True,
        ):
            job.add(table, frame)
        # All else costs less than a match, so n matches give at least n - 1 matches' worth, and 1 more.
        most = (
            math.floor(
                (-(solved.bound or 0) - weights.spare_car * len(problem.cars) - 1 + 1e-6) / weights.match
            )
            + 1
        )
        most = max(min(most, possible), score.matched)
        times_s = (settings.step_s * score.car_time, settings.step_s * score.commuter_time)
        trains = sum(leg.mode == "train" for leg in legs)
        job.add(
            tables.COMMUTE,
            tables.COMMUTE.frame(
                [
                    (
                        len(rows),
                        score.matched,
                        most,
                        len(problem.cars),
                        score.cars,
                        *times_s,
                        trains,
                        weights.match,
                    )
                ]
            ),
        )
        plan = "repeatable plan" if problem.repeatable else "plan"
        proof = (
            f"No {plan} serves more."
            if most == score.matched
            else f"A better {plan} might serve up to {most:,}."
        )
        by_transit = f", and {counted(trains, 'ride')} on transit" * (trains > 0)
        job.say(
            f"{score.matched:,} of {len(rows):,} commuters are matched, with {counted(score.cars, 'car')} and "
            f"{times_s[0] / 3600:,.1f} hours of driving{by_transit}. {proof}"
        )
        if score.stranded:
            job.say(
                f"The day leaves {counted(score.stranded, 'car')} stranded, to be moved before the plan can run "
                "again. `repeatable = true` in [commute] rules that out, but may match fewer commuters."
            )
        elif score.cars:
            job.say("Cars end where cars of their size start, so the plan can run again tomorrow.")
        if faults:
            job.warn(
                f"{len(faults):,} commuters have a trip that cannot be made even alone; `commute_matches` says which."
            )


def _screened(problem: Commute) -> tuple[dict[int, int], dict[int, tuple[str, int]]]:
    """The fewest steps of each trip of those who could be matched alone; for each other, why not and on which trip."""
    fewest, faults, steps = fewest_steps(problem), {}, dict[int, int]()
    for commuter, own in problem.trips_of().items():
        for number, k in reversed(list(enumerate(own))):
            if (least := fewest[k]) is None or least > problem.trips[k].budget:
                faults[commuter] = ("window_too_short" if least is None else "budget_too_short", number)
        steps |= {} if commuter in faults else {k: fewest[k] or 0 for k in own}
    return steps, faults
