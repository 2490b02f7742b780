"""Names for array types, and the check that problems validate themselves with."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]


def require(condition: bool | np.bool_, message: str) -> None:
    if not condition:
        raise ValueError(message)


def read_only(values: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view. Numba would compile twice for arrays that are writable here but not on a worker."""
    view = np.require(values, dtype, ["C", "A"]).view()
    view.flags.writeable = False
    return view
