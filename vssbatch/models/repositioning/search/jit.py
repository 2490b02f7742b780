"""How the search's kernels are compiled.

Counting references to the arrays of a named tuple at each call would cost more than the search itself, so
these kernels run without Numba's runtime. Only an `entry` can be called from Python: the wrappers that
unpack the tuples are most of the compile time.
"""

from typing import cast

import numpy as np

from vssbatch.models.compiled import compiled

_BARE = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

entry = compiled(**_BARE)
inner = compiled(**_BARE, no_cpython_wrapper=True)
inlined = compiled(**_BARE, no_cpython_wrapper=True, forceinline=True)
# Pasted into the caller before typing: a large body is then optimised once less, and a view can be returned.
pasted = compiled(inline="always")


def constant(value: int) -> int:
    """An integer to pass to kernels. For each plain one, Numba would compile another copy of them."""
    return cast(int, np.int64(value))
