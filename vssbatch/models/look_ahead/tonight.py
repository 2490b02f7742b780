"""Tonight's penalties: the foresight's, corrected by the simulator's marginal values at the routes' own result."""

import numpy as np

from vssbatch.models.arrays import Floats
from vssbatch.models.inventory.curves import refitted
from vssbatch.models.inventory.spill_over import spill_over_s
from vssbatch.models.look_ahead.foresight import Agenda, Foresight, as_penalty, route_quickly
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.simulation import Network, Sampler
from vssbatch.models.simulation.days.sampling import each_sampled_day

STEPS = (0.25, 0.2)
"""Marginal values hold only near where they were taken, so a round goes part of the way to them."""
TRIPS_A_ROUND, FEWEST_DAYS, MOST_DAYS = 200_000, 8, 100


def tonights_penalty(
    foresight: Foresight,
    agenda: Agenda,
    posed: Posed,
    stock: Stock,
    network: Network,
    sampler: Sampler,
    iterations: int,
    seed: int,
) -> Floats:
    """[station, bikes], in average failures."""
    docks, tomorrow = stock.docks, foresight.days[agenda.kinds[0]]
    network = network._replace(capacity=docks)
    whole_s, after_s, own_s = (
        refitted(each, tomorrow.docks, docks, docks) for each in (*foresight.cost_s(agenda), tomorrow.cost_s)
    )
    days = int(np.clip(TRIPS_A_ROUND / (sampler.slot_trips.sum() + len(docks)), FEWEST_DAYS, MOST_DAYS))

    cost_s = whole_s
    for turn, step in enumerate(STEPS):
        penalty = as_penalty(cost_s, docks, foresight.failure_s, stock)
        reached = route_quickly(posed, stock, penalty, iterations, seed).stock.bikes
        watched = each_sampled_day(sampler, seed, "look-ahead margins", turn * days, days)
        margins_s = spill_over_s(network, reached, watched, docks, after_s=after_s)[0] / days
        cost_s = cost_s + step * (whole_s - own_s + margins_s[:, : own_s.shape[1]] - cost_s)
    return as_penalty(cost_s, docks, foresight.failure_s, stock)
