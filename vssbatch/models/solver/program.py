"""A linear or mixed-integer program as arrays, and the check of a point against it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from vssbatch.models.arrays import Bools, Floats, require
from vssbatch.models.solver.highs import Arrays

# Ten times what HiGHS allows itself, and absolute: a relative tolerance would excuse a leaking big-M row.
TOLERANCE = 1e-5
ROUND_OFF = 1e-11
# HiGHS refuses larger coefficients, and takes larger costs and bounds for infinite.
LARGEST_COEFFICIENT = 1e15
INFINITE = 1e20


def vector(name: str, values: ArrayLike, size: int, dtype: type = float) -> Any:
    """A read-only copy with `size` entries. One number stands for all of them."""
    array: Any = np.asarray(values, dtype)
    require(array.shape in ((), (size,)), f"{name} has shape {array.shape}, but {size} entries are needed")
    array = np.full(size, array)
    array.flags.writeable = False
    return array


def _require_each(name: str, values: Floats, good: Bools) -> None:
    if not good.all():
        first = int(np.argmin(good))
        raise ValueError(f"{name}[{first}] cannot be {values[first]}")


@dataclass(frozen=True, eq=False, init=False)
class Program:
    """Optimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    offset: float
    maximise: bool

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any = None,
        row_lower: ArrayLike = -np.inf,
        row_upper: ArrayLike = np.inf,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        integer: ArrayLike = False,
        offset: float = 0.0,
        maximise: bool = False,
    ) -> None:
        """The matrix is sparse or dense, or None for no rows. Everything is copied."""
        matrix = sparse.csr_array((0, np.size(cost)) if matrix is None else matrix, dtype=float, copy=True)
        require(matrix.ndim == 2, "the matrix needs two dimensions")
        matrix.sum_duplicates()
        rows, columns = matrix.shape
        self.__dict__.update(
            cost=vector("cost", cost, columns),
            matrix=matrix,
            row_lower=vector("row_lower", row_lower, rows),
            row_upper=vector("row_upper", row_upper, rows),
            lower=vector("lower", lower, columns),
            upper=vector("upper", upper, columns),
            integer=vector("integer", integer, columns, bool),
            offset=float(offset),
            maximise=maximise,
        )
        self._validate()

    def _validate(self) -> None:
        require(abs(self.offset) < INFINITE, f"offset cannot be {self.offset}")
        _require_each("cost", self.cost, np.abs(self.cost) < INFINITE)
        for name, sign in (("lower", 1), ("upper", -1), ("row_lower", 1), ("row_upper", -1)):
            _require_each(name, getattr(self, name), sign * getattr(self, name) < INFINITE)
        good = np.abs(self.matrix.data) < LARGEST_COEFFICIENT
        if not good.all():
            entries, first = self.matrix.tocoo(), np.argmin(good)
            raise ValueError(
                f"matrix[{entries.row[first]}, {entries.col[first]}] cannot be {entries.data[first]}"
            )

    @property
    def sign(self) -> int:
        """The factor that makes a smaller objective a better one."""
        return -1 if self.maximise else 1

    def objective(self, values: Floats) -> float:
        # Not a dot product: BLAS would start threads, and its sum depends on how many.
        return float((self.cost * values).sum() + self.offset)

    def rounded(self, values: Floats) -> Floats:
        """The point with its integers whole and its columns within their bounds."""
        values = np.clip(values, self.lower, self.upper)
        return np.where(self.integer, np.round(values), values) + 0.0

    def broken_columns(self, values: Floats) -> Bools:
        """The columns that have no finite value, lie outside their bounds, or should be whole and are not."""
        finite = np.isfinite(values)
        values = np.where(finite, values, 0.0)
        outside = (values < self.lower - TOLERANCE) | (values > self.upper + TOLERANCE)
        return ~finite | outside | (self.integer & (np.abs(values - np.round(values)) > TOLERANCE))

    def broken_rows(self, values: Floats) -> Bools:
        activity = self.matrix @ values
        slack = TOLERANCE + ROUND_OFF * (self._magnitudes @ np.abs(values))
        return ~((activity >= self.row_lower - slack) & (activity <= self.row_upper + slack))

    def checked(self, values: Floats | None) -> Floats | None:
        """The point, rounded, if it is feasible; otherwise None."""
        if values is None or self.broken_columns(values).any():
            return None
        # Moving a column onto its bound can break a row that has large coefficients, and need not be done.
        for point in (self.rounded(values), np.where(self.integer, np.round(values), values)):
            if not (self.broken_columns(point).any() or self.broken_rows(point).any()):
                return point
        return None

    def with_integers_fixed(self, values: Floats) -> "Program":
        """What is left to choose once the integer columns take these values. NaN leaves a column free."""
        fixed, point = self.integer & np.isfinite(values), self.rounded(values)
        lower, upper = np.where(fixed, point, self.lower), np.where(fixed, point, self.upper)
        return replace(self, lower=lower, upper=upper, integer=self.integer & ~fixed)

    def arrays(self) -> Arrays:
        lower = np.where(self.integer, np.ceil(self.lower - 1e-9), self.lower)
        upper = np.where(self.integer, np.floor(self.upper + 1e-9), self.upper)
        return Arrays(
            self.cost,
            lower,
            upper,
            self.row_lower,
            self.row_upper,
            self.matrix.indptr,
            self.matrix.indices,
            self.matrix.data,
            self.integer,
            self.offset,
            self.maximise,
        )

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix)
