"""Dask tasks, their keys, the codec and checkpoints."""
