"""How steps get work done, without knowing where."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar, TypeVarTuple

T = TypeVar("T")
Item = TypeVar("Item")
Args = TypeVarTuple("Args")


class Call:
    """A function with its arguments."""

    def __init__(self, function: Callable[[*Args], Any], *arguments: *Args) -> None:
        self.function: Callable[..., Any] = function
        self.arguments: tuple[Any, ...] = arguments


class Work(Protocol):
    """Runs module-level functions whose arguments and results are plain values, arrays, frames and
    dataclasses of them. Equal calls are made once, whichever variants ask; a large argument travels to each
    worker once. Results are shared, so nobody may change them.
    """

    keeps_results: bool = True
    """False for work that is done on the spot, as for `check`, which must write nothing."""

    def call(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        """The result of a function that depends on nothing but its arguments."""

    def look(self, function: Callable[[*Args], T], *arguments: *Args) -> T:
        """The result of a function that looks at the outside world, and so holds for this run only."""

    def map(self, function: Callable[..., T], items: Sequence[Any], *shared: Any) -> list[T]:
        """`call(function, item, *shared)` for each item, spread over the workers."""

    def together(self, calls: Sequence[Call]) -> list[Any]:
        """`call` for each of these, spread over the workers."""

    def threads(self) -> int:
        """How many tasks can run at once, for sharing out a time limit. Nothing else may depend on it."""
