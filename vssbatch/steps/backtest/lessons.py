"""What a night may know of one kind of day, from the days before it."""

from dataclasses import dataclass

from vssbatch.models.chain import StationRates, station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.dispatch.policies import Knowledge, know
from vssbatch.models.dispatch.problem import Terms
from vssbatch.models.simulation import Sampler, build_sampler


@dataclass(frozen=True, eq=False)
class Lesson:
    """One kind of day. `knowledge` is for daytime trucks."""

    rates: StationRates
    sampler: Sampler
    knowledge: Knowledge | None


def lesson_of(demand: Demand, city: City, terms: Terms | None) -> Lesson:
    knowledge = know(demand, city, terms.service_level, terms.horizons_s[0]) if terms else None
    return Lesson(station_rates(demand, city), build_sampler(demand), knowledge)
