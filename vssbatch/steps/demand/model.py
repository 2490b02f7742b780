"""The model that days are sampled from: the recorded rates as they are, or one fitted to predict other days."""

from dataclasses import replace

import numpy as np

from vssbatch.inputs.trips.rates import SlottedTrips, count_by_day, weigh_trips
from vssbatch.models.demand import Demand
from vssbatch.models.demand_fit.choice import FEWEST_DAYS, Counts, DemandFit, fit_demand
from vssbatch.models.demand_fit.riding_back import riding_back_parameters
from vssbatch.models.hidden_demand import Correction
from vssbatch.results.schema import NUMBER, Column, Table, text
from vssbatch.steps.city.riding import sample_rides
from vssbatch.steps.city.step import need_history
from vssbatch.steps.demand.step import MOST_DAYS, DemandSettings, sort_trips
from vssbatch.steps.demand.weather import with_weather
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Calendar, History, Rates, Stations, Streets
from vssbatch.steps.kit.step import Step
from vssbatch.steps.kit.work import Call
from vssbatch.words import counted

DEMAND_MODEL = Table(
    "demand_model",
    "The parameters of the fitted demand model.",
    (
        text("parameter", "Its name, as in the page on demand."),
        Column("value", NUMBER, "as its name", "Its value; null for a half-life without end.", nullable=True),
        Column("gain", NUMBER, "nats", "Log-likelihood gained on held-out days over plain Poisson's value."),
    ),
)


class DemandModelStep(Step[DemandSettings]):
    name = "demand-model"
    section = "demand"
    settings_type = DemandSettings
    provides = (Demand,)
    tables = (DEMAND_MODEL,)

    def is_requested(self) -> bool:
        return "model" in self.settings.model_fields_set

    def needs(self) -> tuple[type, ...]:
        return (Stations, History, Calendar, Rates)

    def describe(self) -> str:
        return "plain Poisson" if self.settings.model == "poisson" else "fitted, and chosen on held-out days"

    def read(self, job: Job) -> None:
        need_history(job)

    def compute(self, job: Job) -> None:
        rates, calendar, history = job.get(Rates), job.get(Calendar), job.get(History)
        if self.settings.model == "poisson" or len(calendar.dates) < FEWEST_DAYS:
            job.put(with_weather(job, rates.demand))
            job.assume("Sampled days are plain Poisson, and so more alike than real days.")
            return
        recent = replace(calendar, dates=calendar.dates[-MOST_DAYS:])
        trips = job.work.call(sort_trips, history, recent.dates, recent.edges_s)
        fit = job.work.call(fit_model, trips, recent)
        calls = [Call(fitted_demand, trips, recent, fit, rates.correction)]
        if job.find(Streets):
            # Riders' times need another reading of the files, which an idle worker can do meanwhile.
            calls.append(Call(sample_rides, history, calendar.dates))
        demand = job.work.together(calls)[0]
        parameters = fit.parameters | job.work.call(riding_back_parameters, demand, fit.surprises)
        job.put(demand := with_weather(job, demand))
        rows = [
            (name, value if np.isfinite(value) else None, gain) for name, (value, gain) in parameters.items()
        ]
        job.add(DEMAND_MODEL, DEMAND_MODEL.frame(rows))
        job.assume(
            f"Sampled days have {demand.trips_per_day.sum():,.0f} trips on average, and vary by "
            f"{demand.day_spread:.0%} beyond chance."
        )
        if len(closed := np.flatnonzero(~fit.is_open[-1])):
            job.warn(
                f"Trips have stopped at {counted(len(closed), 'station')}, taken to be closed and given no "
                f"demand: {job.get(Stations).some(closed)}."
            )


def fit_model(trips: SlottedTrips, calendar: Calendar) -> DemandFit:
    day = np.array([date.toordinal() for date in calendar.dates])
    return fit_demand(Counts(day, np.array(calendar.edges_s, np.float64), *count_by_day(trips)))


def fitted_demand(
    trips: SlottedTrips, calendar: Calendar, fit: DemandFit, correction: Correction | None
) -> Demand:
    cells = weigh_trips(trips, fit.weights)
    weighted = Demand(len(fit.rentals), np.array(calendar.edges_s), *cells)
    return fit.demand(weighted if correction is None else correction.applied(weighted))
