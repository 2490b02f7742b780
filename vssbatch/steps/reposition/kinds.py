"""With `[vehicles]`: tonight's problem by kind, and its tables."""

from dataclasses import replace

import numpy as np
import polars as pl

from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.chain import station_rates
from vssbatch.models.city import City
from vssbatch.models.demand import Demand
from vssbatch.models.inventory.cleared_docks import cleared_penalties
from vssbatch.models.kinds import DISABLED, ELECTRIC, KIND_NAMES, evenly
from vssbatch.models.look_ahead.kind_values import TOMORROW, kind_curves, value_kinds
from vssbatch.models.repositioning import Checked, Plan, Repositioning
from vssbatch.models.repositioning.posed import Posed, Stock
from vssbatch.models.simulation import build_network, build_sampler
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Tonight, Vehicles
from vssbatch.steps.kit.work import Call
from vssbatch.steps.reposition.look_ahead import Ahead
from vssbatch.steps.vehicles.settings import VehiclesSettings
from vssbatch.steps.vehicles.tables import ROUTE_KINDS, STATION_KINDS
from vssbatch.words import counted


def sorted_stock(job: Job, settings: VehiclesSettings, posed: Posed, stock: Stock) -> Stock:
    """With what the status tells of e-bikes, if riders' wishes are known too, and of bikes for the workshop."""
    tonight = job.get(Tonight)
    if job.find(Vehicles) and tonight.electric is None:
        job.warn("The status does not count e-bikes, so the trucks cannot be told which kind to move.")
    elif job.find(Vehicles):
        stock = replace(stock, electric=tonight.electric, stores_electric=posed.stores_electric)
    if tonight.disabled is not None and (disabled := evenly(tonight.disabled, settings.workshop_share)).any():
        stock = replace(stock, disabled=disabled)
        if "workshop_share" not in settings.model_fields_set:
            job.assume(
                f"All {counted(disabled.sum(), 'disabled bike')} are taken to need the workshop. Feeds also mark a "
                "flat battery so: set `workshop_share` in [vehicles] to the share that is really broken."
            )
    return stock


def priced_by_kind(
    job: Job,
    settings: VehiclesSettings,
    posed: Posed,
    stock: Stock,
    penalty: Floats,
    weights: tuple[float, float] | None,
    ahead: Ahead | None,
) -> Repositioning:
    """`weights` are those of a shortage and a surplus in `penalty`, or None if that is the user's own."""
    work, kind_penalty, cleared = job.work, None, None
    if ahead is None and (weights or stock.electric is not None):
        demand = job.get(Demand)
        ahead = Ahead(
            TOMORROW, [(work.call(station_rates, demand, job.get(City)), work.call(build_sampler, demand))], 0
        )
    if ahead and stock.electric is not None:
        top = np.maximum(stock.docks + (0 if stock.disabled is None else stock.disabled), stock.bikes)
        start = (
            work.call(build_network, job.get(City)),
            job.get(Vehicles).tastes,
            stock.bikes,
            stock.electric,
            top,
        )
        days = work.together([Call(value_kinds, sampler, *start, job.seed) for _, sampler in ahead.kinds])
        kind_penalty = settings.wrong_kind_cost * work.call(kind_curves, days, ahead.agenda, ahead.reach)
    if stock.disabled is not None and "disabled_value" not in settings.model_fields_set:
        job.assume(
            "A disabled bike is worth only the dock that it frees. Set `disabled_value` in [vehicles] to have more "
            "of them collected."
        )
    if ahead and weights and stock.disabled is not None:
        counts = (stock.docks, stock.bikes, stock.disabled)
        cleared = work.call(cleared_penalties, penalty, ahead.kinds[0][0], *counts, weights)
    return posed.with_kinds(posed.problem, stock, kind_penalty, cleared, settings.disabled_value)


def report(job: Job, posed: Posed, plan: Plan, checked: Checked, before: Stock, after: Stock) -> None:
    problem, tells_kinds = posed.problem, before.electric is not None
    names = [
        *(KIND_NAMES[:DISABLED] if tells_kinds else ["working"]),
        *KIND_NAMES[DISABLED:] * (before.disabled is not None),
    ]

    def named(counts: Ints) -> dict[str, Ints]:
        rows = dict(zip(KIND_NAMES, counts, strict=True)) | {"working": counts[:DISABLED].sum(axis=0)}
        return {name: rows[name] for name in names}

    rows = []
    for truck, (route, times) in enumerate(zip(plan.routes, checked.timetables, strict=True)):
        on_board = np.array(problem.start_stock(problem.trucks[truck]))[:, None] + route.moves.cumsum(axis=1)
        left = times.found - route.moves
        left[DISABLED] += route.moves[DISABLED].clip(max=0)  # The workshop keeps what it gets.
        columns = [named(each) for each in (route.moves.clip(0), (-route.moves).clip(0), on_board, left)]
        rows += [
            (truck, stop, name, *(each[name][stop] for each in columns))
            for stop in range(len(route.nodes))
            for name in names
        ]
    job.add(ROUTE_KINDS, ROUTE_KINDS.frame(rows))
    old, new, ids = named(_by_kind(before)), named(_by_kind(after)), job.get(Stations).ids
    for name in names:
        job.add(
            STATION_KINDS,
            pl.DataFrame({"station_id": ids, "kind": name, "before": old[name], "after": new[name]}),
        )
    moved = sum(((-route.moves).clip(0).sum(axis=1) for route in posed.going_out(plan)), np.zeros(3, int))
    if tells_kinds and moved[:DISABLED].any():
        verb = "is" if moved[ELECTRIC] == 1 else "are"
        job.say(f"Of the bikes that the routes move, {moved[ELECTRIC]:,} {verb} electric.")
    if after.disabled is not None and problem.trucks:
        job.say(
            f"The night leaves {counted(after.disabled.sum(), 'disabled bike')} for the workshop at the stations."
        )


def _by_kind(stock: Stock) -> Ints:
    counts = np.zeros((3, len(stock.bikes)), np.int64)
    counts[ELECTRIC], counts[DISABLED] = (
        0 if each is None else each for each in (stock.electric, stock.disabled)
    )
    counts[0] = stock.bikes - counts[ELECTRIC]
    return counts
