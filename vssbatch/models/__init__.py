"""Internal. The mathematics: arrays and dataclasses in and out; no Dask, no files, no printing."""
