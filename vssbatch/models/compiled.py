"""The decorator for every Numba kernel."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (vssbatch\.models[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile on first use, release the GIL, and keep the machine code in the user's cache folder."""
    return compiled()(function)


def compiled(**options: Any) -> Callable[[F], F]:
    """`kernel` with further options for `numba.njit`."""

    def decorate(function: F) -> F:
        # Numba notices edits only in a kernel's own file, so the folder is named after all that it imports.
        # It reads the setting while decorating, which leaves the caches of other packages where they are.
        root = cache_root()
        before = numba.config.CACHE_DIR
        if root:
            numba.config.CACHE_DIR = str(root / _source_digest(function.__module__))
        try:
            return cast(F, numba.njit(nogil=True, cache=root is not None, **options)(function))
        finally:
            numba.config.CACHE_DIR = before

    return decorate


@cache
def cache_root() -> Path | None:
    """A writable folder for machine code. Without one, each process compiles for itself."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "vssbatch")
    if not root.is_absolute() and "NUMBA_CACHE_DIR" not in os.environ:
        return None
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root


@cache
def _source_digest(module: str) -> str:
    sources: dict[str, str] = {}
    waiting = [module, __name__]
    while waiting:
        name = waiting.pop()
        path = _ROOT.joinpath(*name.split("."))
        file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if name not in sources and file.is_file():
            sources[name] = file.read_text(encoding="utf-8")
            for package, members in _IMPORT.findall(sources[name]):
                waiting += [package, *(f"{package}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:16]


# Python owns every array. Without Numba's runtime a kernel cannot allocate, and in return it does not
# count references to each array of a tuple on every call, which would cost more than the rules do.
_BARE = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
entry = compiled(**_BARE)

# Only other kernels may call these: they have no Python wrapper, which is most of the time to compile.
inner = compiled(**_BARE, no_cpython_wrapper=True)
inlined = compiled(**_BARE, no_cpython_wrapper=True, forceinline=True)

# Pasted into the caller before typing: a large body is then optimised once less, and a view can be returned.
pasted = compiled(inline="always")


def constant(value: int) -> int:
    """An integer to pass to kernels. For each plain one, Numba would compile another copy of them."""
    return cast(int, np.int64(value))
