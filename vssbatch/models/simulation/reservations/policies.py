"""Parking reservation policies (Kaspi et al. 2014, Table 1), in the form that the kernels read."""

from typing import Literal, NamedTuple

import numpy as np

from vssbatch.models.arrays import Bools, Floats, read_only, require
from vssbatch.models.chain import StationRates

Policy = Literal["none", "complete", "trip-based", "station-based", "time-limited", "overbooking"]
HOUR_S = 3600.0


class Regulation(NamedTuple):
    """A rider must reserve if her ride is shorter than `shorter_than_s` and her destination is `regulated`."""

    shorter_than_s: float
    regulated: Bools  # [station, hour of arrival]; the last column holds from then on
    hold_s: float  # how long a reservation lasts
    looks_ahead: bool
    riders_wait: bool
    edges_s: Floats
    rentals_per_s: Floats  # [station, slot], which waiting riders go by


def regulation(
    policy: Policy, threshold: float | None, riders_wait: bool, rates: StationRates
) -> Regulation | None:
    """None stands for Datner's plain rules. A threshold is in seconds, or for "station-based" in riders an hour."""
    if policy == "none" and not riders_wait:
        return None
    takes_one = policy in ("trip-based", "station-based", "time-limited")
    require(takes_one == (threshold is not None), f"{policy} takes {'a' if takes_one else 'no'} threshold")
    limit = np.inf if threshold is None else float(threshold)
    require(policy == "station-based" or limit >= 0, "a time cannot be negative")
    regulated = np.full((len(rates.rentals), 1), policy != "none")
    return Regulation(
        shorter_than_s=limit if policy == "trip-based" else np.inf,
        regulated=hourly_surplus(rates) > limit if policy == "station-based" else regulated,
        hold_s=limit if policy == "time-limited" else np.inf,
        looks_ahead=policy == "overbooking",
        riders_wait=riders_wait,
        edges_s=rates.edges_s,
        rentals_per_s=rates.rentals / np.diff(rates.edges_s),
    )


def hourly_surplus(rates: StationRates) -> Floats:
    """Expected returns less rentals in each hour after midnight, up to one with neither: [station, hour]."""
    hours_s = HOUR_S * np.arange(min(rates.edges_s[-1] // HOUR_S, 48) + 3)
    so_far = np.cumsum(np.pad(rates.returns - rates.rentals, ((0, 0), (1, 0))), axis=1)
    return np.diff([np.interp(hours_s, rates.edges_s, station) for station in so_far])


def regulation_for_kernels(given: Regulation, stations: int) -> Regulation:
    require(
        given.regulated.shape[0] == stations
        and given.rentals_per_s.shape == (stations, len(given.edges_s) - 1),
        "the regulation is for another city",
    )
    return given._replace(
        regulated=read_only(given.regulated, np.bool_),
        edges_s=read_only(given.edges_s, np.float64),
        rentals_per_s=read_only(given.rentals_per_s, np.float64),
    )
