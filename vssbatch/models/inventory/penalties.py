"""Single-station penalty curves (Raviv and Kolka 2013)."""

import math

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.chain import expected_failures, station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand


def station_penalties(
    demand: Demand,
    city: City,
    shortage_weight: float = 1.0,
    surplus_weight: float = 1.0,
    most_bikes: Ints | None = None,
) -> Floats:
    """Weighted failed rentals and returns expected in a day, indexed [station, starting inventory].

    Each curve is convex up to its station's capacity. It goes on to `most_bikes`, if that is more; later columns
    repeat its last value.
    """
    for weight in (shortage_weight, surplus_weight):
        require(0 <= weight < math.inf, "weights must be finite and not negative")
    shortages, surpluses = expected_failures(station_rates(demand, city), city.capacity, most_bikes)
    return shortage_weight * shortages + surplus_weight * surpluses
