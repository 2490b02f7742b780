"""What the user has said about how to read the files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Hints:
    """`columns` has, for a role, the headers that play it in any file."""

    columns: dict[str, list[str]] = field(default_factory=dict)
    day_first: bool | None = None
    encoding: str | None = None
    timezone: str | None = None
    """The city's, which tells its country."""
    min_trip_s: float = 60
    leave_out_riders: tuple[str, ...] | None = None
    """None leaves out the usual words for staff."""
    weather_units: str | None = None
    vehicles: dict[str, str] | None = None
    """None unless kinds of vehicle are told apart. It has the kinds of the words and ids that are given."""


@dataclass(frozen=True)
class Hinted(Sequence[str]):
    """Locations that carry their hints through any reader."""

    locations: tuple[str, ...]
    hints: Hints

    def __getitem__(self, index: Any) -> Any:
        return self.locations[index]

    def __len__(self) -> int:
        return len(self.locations)


def hints_of(files: Sequence[str]) -> Hints:
    return files.hints if isinstance(files, Hinted) else Hints()
