"""With `[vehicles]`: each plan's e-bikes and docks, and the riders who miss their kind under it."""

import numpy as np
import polars as pl

from vssbatch.models.kinds import KIND_NAMES, evenly
from vssbatch.models.paired import paired_difference
from vssbatch.models.simulation import Outcomes
from vssbatch.models.simulation.mix import MISSED
from vssbatch.models.simulation.runs import Fleets
from vssbatch.models.streams import stream_key
from vssbatch.results.decision import STARTS
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Inventory, Stations, Vehicles
from vssbatch.steps.kit.sampled_days import EVALUATE
from vssbatch.steps.vehicles.misses import WHAT_IS_COUNTED, fewer_in_words, missing_in_words
from vssbatch.steps.vehicles.tables import KIND_COMPARISON, RIDERS, SIMULATED_KINDS


def fleets_of(job: Job, plans: list[Inventory], must_be_plain: bool) -> Fleets | None:
    """A plan that does not place its e-bikes has the fleet's share of them everywhere."""
    vehicles = job.find(Vehicles)
    if vehicles is None and all(plan.docks is None for plan in plans):
        return None
    if must_be_plain:
        job.warn(
            "Reservation policies, waiting and [bounds] know one kind of bike, so on the simulated days riders "
            "take any bike, and the docks that trucks clear stay blocked."
        )
        return None
    share = vehicles.fleet_share if vehicles else 0.0
    return Fleets(
        np.array(
            [job.get(Stations).capacity if plan.docks is None else plan.docks for plan in plans], np.int32
        ),
        vehicles.tastes if vehicles else None,
        np.array(
            [evenly(plan.bikes, share) if plan.electric is None else plan.electric for plan in plans],
            np.int32,
        ),
        stream_key(job.seed, f"{EVALUATE} tastes"),
    )


def report(job: Job, plans: list[str], baseline: str, outcomes: dict[str, list[Outcomes]]) -> None:
    for source, batches in outcomes.items():
        riders = np.concatenate([batch.by_kind for batch in batches if batch.by_kind is not None], axis=3)
        kind, plan, day = np.indices(riders.shape[1:]).reshape(3, -1)
        keys = {"plan": pl.Series(plans).gather(plan), "policy": "none", "source": source, "day": day}
        counts = dict(zip(RIDERS, riders.reshape(len(RIDERS), -1), strict=True))
        job.add(SIMULATED_KINDS, pl.DataFrame(keys | {"kind": pl.Series(KIND_NAMES).gather(kind)} | counts))
        missed = dict(zip(plans, riders[MISSED].sum(axis=0), strict=True))
        fewer = {plan: paired_difference(missed[baseline], own) for plan, own in missed.items()}
        rows = [
            ("simulate", plan, baseline, source, missed[plan].mean(), each.mean, each.low, each.high)
            for plan, each in fewer.items()
        ]
        job.add(KIND_COMPARISON, KIND_COMPARISON.frame(rows))
        changes = "".join(
            f" {STARTS[plan].capitalize()}: {fewer_in_words(fewer[plan])}."
            for plan in ("repositioned", "targets")
            if plan in plans and plan != baseline
        )
        job.say(
            f"On {source} days, {STARTS[baseline]}, {missing_in_words(missed[baseline].mean())}.{changes}"
        )
    job.say(WHAT_IS_COUNTED)
