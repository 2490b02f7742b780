"""What a night may know of one kind of day, from the days before it."""

from dataclasses import dataclass

from vssbatch.models.chain import StationRates, station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.policies import Knowledge, know
from vssbatch.models.dispatch.problem import Terms
from vssbatch.models.simulation import Sampler, build_sampler
from vssbatch.models.simulation.mix import Tastes
from vssbatch.steps.kit.products import Vehicles


@dataclass(frozen=True, eq=False)
class Lesson:
    """One kind of day. `knowledge` is for daytime trucks, and `tastes` for two kinds of bike."""

    rates: StationRates
    sampler: Sampler
    knowledge: Knowledge | None
    tastes: Tastes | None


def lesson_of(demand: Demand, city: City, terms: Terms | None, vehicles: Vehicles | None = None) -> Lesson:
    demand = vehicles.wanted(demand) if vehicles else demand
    knowledge = know(demand, city, terms.service_level, terms.horizons_s[0]) if terms else None
    return Lesson(
        station_rates(demand, city), build_sampler(demand), knowledge, vehicles.tastes if vehicles else None
    )
