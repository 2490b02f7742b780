"""Batch planning for bike- and car-share systems.

The names in `__all__` are the whole Python API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from vssbatch.errors import InputError, RunError, VssbatchError

if TYPE_CHECKING:
    from vssbatch.engine.runs.running import run
    from vssbatch.results.reading import Run

__all__ = ["InputError", "Run", "RunError", "VssbatchError", "run"]

# Loaded on first use, so that `vssbatch --help` does not wait for Dask and Numba.
_HOMES = {"run": "vssbatch.engine.runs.running", "Run": "vssbatch.results.reading"}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
