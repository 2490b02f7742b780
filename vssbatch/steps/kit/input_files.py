"""The files that a key of the spec names, found and fingerprinted on a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from vssbatch import storage
from vssbatch.errors import InputError, OutageError
from vssbatch.inputs.files.hints import Hinted, Hints
from vssbatch.inputs.files.quality import Read


@dataclass(frozen=True)
class Files:
    """Input files with their content's fingerprints, so that work on them is keyed by that content."""

    locations: tuple[str, ...]
    fingerprints: tuple[str, ...]
    hints: Hints = field(default_factory=Hints)

    @property
    def hinted(self) -> Hinted:
        return Hinted(self.locations, self.hints)

    def each(self) -> list["Files"]:
        pairs = zip(self.locations, self.fingerprints, strict=True)
        return [Files((location,), (fingerprint,), self.hints) for location, fingerprint in pairs]


def find_files(patterns: list[str], hints: Hints, by_content: bool = False) -> Files | str:
    """The files, or why they cannot be had. An outage is raised, as it is no fault of the key.

    Unless `by_content`, files whose store lists a version are not read.
    """
    try:
        found = storage.versions(patterns)
        marks = (
            version if version and not by_content else storage.sha256(at) for at, version in found.items()
        )
        return Files(tuple(found), tuple(marks), hints)
    except OutageError:
        raise
    except InputError as error:
        return str(error)


def read_files(
    patterns: list[str], hints: Hints, reader: Callable[..., Read], arguments: tuple[Any, ...]
) -> tuple[Files | str, Read | None]:
    """In one task, so that the fingerprint of a live feed is that of the very content that is read."""
    files = find_files(patterns, hints, by_content=True)
    return files, None if isinstance(files, str) else reader(files.hinted, *arguments)
