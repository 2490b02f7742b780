"""What a simulation returns."""

from dataclasses import dataclass

from vssbatch.models.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Totals indexed [scenario, day]; the `station_` counts are [scenario, station], summed over the days.

    The scenarios are every plan under the first regulation, then under the next.

    A rider counts at most once as a shortage and once as a surplus, but each time among the `failures`.
    """

    trips: Ints
    excess_s: Floats  # arrival at the destination minus (start + direct ride), never below zero for a rider
    ideal_s: Floats  # the direct rides of all trips, served or not
    ideal_trips: Ints  # riders who met no shortage, surplus or denial
    shortages: Ints  # riders who found no bike at their origin
    surpluses: Ints  # riders who found no dock at their destination
    abandoned: Ints  # riders who never rented
    failures: Ints  # attempts to rent or return that failed: the "events" of Datner et al. (2017, Table 2)
    reserved: Ints
    denials: Ints  # riders who could not reserve at their destination
    waited: Ints
    wait_s: Floats
    station_shortages: Ints
    station_surpluses: Ints
    by_kind: Ints | None = None  # [measure, wanted kind, scenario, day], with the measures of `Mix.riders`


@dataclass(frozen=True, eq=False)
class Trace:
    """What became of each trip, in the order of `Days`. Both stations are -1 for a rider who gave up."""

    rent_station: Ints
    return_station: Ints
    arrival_s: Floats
    excess_s: Floats
