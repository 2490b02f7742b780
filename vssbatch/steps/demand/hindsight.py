"""The demand of working days or of days off, learnt by the job's own steps from the days before a date."""

from contextlib import suppress
from dataclasses import replace

import polars as pl

from vssbatch.errors import InputError
from vssbatch.models.demand import Demand
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.demand.model import DemandModelStep
from vssbatch.steps.demand.step import WEEK, DemandSettings, DemandStep
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations
from vssbatch.steps.kit.service_day import ServiceDay


class Hindsight:
    """A job as it stood on the eve of a day, without the weather. `is_blank` if it has no day to learn from."""

    def __init__(self, job: Job, settings: DemandSettings, day: ServiceDay, is_off: bool) -> None:
        history = job.get(History)
        days = history.survey.days.filter(pl.col("date") <= day.last_full_day)
        if days.height < history.survey.days.height:
            history = replace(history, survey=replace(history.survey, days=days))
        self.job = job.aside(day, job.get(Stations), history, job.find(Availability))
        self.is_blank = True
        # A short history may lack one kind of day, and then the other stands in for it.
        for weekdays in (WEEK[5:] if is_off else WEEK[:5], WEEK) if days.height else ():
            self.job.count("trips", {"kept": int(days["trips"].sum())})
            self._step = DemandStep(settings.model_copy(update={"days": list(weekdays)}))
            with suppress(InputError):
                self._step.read(self.job)
                self.is_blank = False
                break

    def demand(self) -> Demand:
        self._step.compute(self.job)
        DemandModelStep(self._step.settings).compute(self.job)
        return self.job.get(Demand)
