"""Names for array types, and the check that problems validate themselves with."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Bools = NDArray[np.bool_]


def require(condition: bool | np.bool_, message: str) -> None:
    if not condition:
        raise ValueError(message)
