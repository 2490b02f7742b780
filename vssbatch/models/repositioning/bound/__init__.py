"""A lower bound on every plan that the checker accepts."""

from vssbatch.models.repositioning.bound.rounds import lower_bound

__all__ = ["lower_bound"]
