"""The one gateway to HiGHS: `formulations` for Pyomo, `solve` for arrays, `incremental` for re-solved LPs.

Nothing is imported here, because the solver's process passes through this package and must start quickly.
"""
