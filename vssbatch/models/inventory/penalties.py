"""Penalty curves: of a station alone (Raviv and Kolka 2013), and of a station among its neighbours."""

import math

from vssbatch.models.arrays import Floats, Ints, require
from vssbatch.models.chain import expected_failures, station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory.curves import convex

_PRIOR = 1e-3
"""A trace of the exact single-station curve, for the failures that are too rare to be sampled."""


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


def network_penalties(
    spill_over_h: Floats, single_station: Floats, most_bikes: Ints, failure_h: float
) -> Floats:
    """Spill-over curves in the unit of the `single_station` penalties, whose least values they keep.

    One unit is `failure_h`, the time that an average failure costs. The curves are made convex, which takes the
    sampling noise out and suits every routing method.
    """
    curves = spill_over_h[:, : single_station.shape[1]] / failure_h + _PRIOR * single_station
    return convex(curves, most_bikes) + single_station.min(axis=1, keepdims=True)
