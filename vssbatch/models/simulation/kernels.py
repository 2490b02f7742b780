"""How the simulator's kernels are compiled, and how arrays are handed to them."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.unsignedinteger[Any]]

# Station numbers are stored in 16 bits.
MOST_STATIONS = 1 << 16

# Numba's own `int` keeps an unsigned station number unsigned, and would turn it into a float beside NOWHERE.
wide = cast(Callable[[Any], int], np.int64)
