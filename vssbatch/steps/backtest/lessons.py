"""What a night may know: the demand of each kind of day, learnt by the nightly steps from the days before."""

import datetime as dt
from dataclasses import dataclass, replace

import polars as pl

from vssbatch.errors import InputError
from vssbatch.models.chain import StationRates, station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.policies import Knowledge, know
from vssbatch.models.dispatch.problem import Terms
from vssbatch.models.simulation import Sampler, build_sampler
from vssbatch.steps.city.availability import Availability
from vssbatch.steps.demand.model import DemandModelStep
from vssbatch.steps.demand.step import WEEK, DemandSettings, DemandStep
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import History, Stations, Streets
from vssbatch.steps.kit.service_day import ServiceDay


@dataclass(frozen=True, eq=False)
class Lesson:
    """One kind of day. `knowledge` is for daytime trucks."""

    rates: StationRates
    sampler: Sampler
    knowledge: Knowledge | None


class Hindsight:
    """A job as it stood on the eve of `date`, set to learn working days or days off."""

    def __init__(self, job: Job, settings: DemandSettings, date: dt.date, is_off: bool) -> None:
        history, availability = job.get(History), job.find(Availability)
        days = history.survey.days.filter(pl.col("date") < date)
        if days.is_empty():
            raise job.refuse(
                "backtest.from", f"the first night needs earlier days to learn from; {history.span()}."
            )
        self.job = job.aside(
            ServiceDay(date, date - dt.timedelta(1), True),
            job.get(Stations),
            job.get(Streets),
            replace(history, survey=replace(history.survey, days=days)),
            availability,
        )
        # A short history may lack one kind of day, and then the other stands in for it.
        for weekdays in (WEEK[5:] if is_off else WEEK[:5], WEEK):
            self.job.count("trips", {"kept": int(days["trips"].sum())})
            whole_days = {"days": list(weekdays), "hours": DemandSettings().hours}
            self._step = DemandStep(settings.model_copy(update=whole_days))
            try:
                self._step.read(self.job)
            except InputError:
                continue
            return
        raise job.refuse(
            "backtest.from",
            f"[demand] leaves no day before {date} to learn from. Check its `from` and `exclude`.",
        )

    def learn(self, city: City, terms: Terms | None) -> Lesson:
        self._step.compute(self.job)
        DemandModelStep(self._step.settings).compute(self.job)
        return self.job.work.call(lesson_of, self.job.get(Demand), city, terms)


def lesson_of(demand: Demand, city: City, terms: Terms | None) -> Lesson:
    knowledge = know(demand, city, terms.service_level, terms.horizons_s[0]) if terms else None
    return Lesson(station_rates(demand, city), build_sampler(demand), knowledge)
