"""The MILPs of Raviv, Tzur and Forma (2013): arc-indexed, time-indexed and sequence-indexed."""

from vssbatch.models.repositioning.formulations.envelope import is_convex
from vssbatch.models.repositioning.formulations.phases import solve_formulation
from vssbatch.models.repositioning.formulations.settings import Formulation, TooLarge, check_size

__all__ = ["Formulation", "TooLarge", "check_size", "is_convex", "solve_formulation"]
