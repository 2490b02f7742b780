"""How the simulator's kernels are compiled, and how arrays are handed to them."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from vssbatch.models.compiled import compiled

Indices = NDArray[np.unsignedinteger[Any]]

# Station numbers are stored in 16 bits.
MOST_STATIONS = 1 << 16

# Python owns every array. Without Numba's runtime a kernel cannot allocate, and in return it does not
# count references to each array of a tuple on every call, which would cost more than the rules do.
entry = compiled(_nrt=False, error_model="numpy", no_cfunc_wrapper=True)

# Only other kernels may call an `inlined` one: it has no Python wrapper, which is slow to compile.
inlined = compiled(
    _nrt=False, error_model="numpy", no_cfunc_wrapper=True, no_cpython_wrapper=True, forceinline=True
)

# Numba's own `int` keeps an unsigned station number unsigned, and would turn it into a float beside NOWHERE.
wide = cast(Callable[[Any], int], np.int64)


def read_only(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view. Numba would compile twice for arrays that are writable here but not on a worker."""
    view = np.require(values, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view
