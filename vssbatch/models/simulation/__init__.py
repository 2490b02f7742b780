"""The simulator: riders who roam and abandon as in Datner et al. (2017, section 2).

docs/methods/simulation.md states the rules.
"""

from vssbatch.models.simulation.days.sampling import Sampler, build_sampler, sample_days
from vssbatch.models.simulation.network import Network, build_network
from vssbatch.models.simulation.outcomes import Outcomes, Trace
from vssbatch.models.simulation.runs import final_bikes, simulate, simulate_sampled, trace

__all__ = [
    "Network",
    "Outcomes",
    "Sampler",
    "Trace",
    "build_network",
    "build_sampler",
    "final_bikes",
    "sample_days",
    "simulate",
    "simulate_sampled",
    "trace",
]
