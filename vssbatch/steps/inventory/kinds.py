"""How many of each station's target should be e-bikes?"""

import polars as pl

from vssbatch.models.arrays import Ints
from vssbatch.models.kinds import evenly
from vssbatch.models.look_ahead.kind_values import TOMORROW, electric_targets, kind_curves, value_kinds
from vssbatch.steps.kit.job import Job
from vssbatch.steps.kit.products import Stations, Vehicles
from vssbatch.steps.kit.sampled_days import Sampled
from vssbatch.steps.vehicles.tables import TARGET_KINDS


def split_targets(job: Job, targets: Ints) -> Ints | None:
    """The e-bikes among the targets, in a job with two kinds."""
    if (vehicles := job.find(Vehicles)) is None:
        return None
    sampled, even = Sampled.of(job), evenly(targets, vehicles.fleet_share)
    start = (targets, even, sampled.network.capacity, job.seed)
    values = job.work.call(value_kinds, sampled.sampler, sampled.network, vehicles.tastes, *start)
    curves = job.work.call(kind_curves, [values], TOMORROW, 0.0)
    electric = job.work.call(electric_targets, curves, targets, int(even.sum()))
    for kind, own in (("classic", targets - electric), ("electric", electric)):
        job.add(
            TARGET_KINDS, pl.DataFrame({"station_id": job.get(Stations).ids, "kind": kind, "target": own})
        )
    return electric
