"""The objects that this process has fetched lately, so that its next tasks need not fetch them again."""

import atexit
import shutil
import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from vssbatch.environment import Variable

_MOST_FILES = 128
_ROOM_MB = Variable("VSSBATCH_DOWNLOAD_CACHE_MB", 2000)


class Downloads:
    """Copies by location and version, of which those unused for longest make way.

    They are temporary files without a name, which the system frees however the process ends.
    """

    def __init__(self) -> None:
        self._kept: dict[str, tuple[str, int, IO[bytes]]] = {}
        self._lock = threading.Lock()
        self._turns = [threading.Lock() for _ in range(64)]

    def turn(self, location: str) -> threading.Lock:
        """Held while fetching, so that threads that want one object fetch it once."""
        return self._turns[hash(location) % len(self._turns)]

    def restore(self, location: str, version: str, target: Path) -> bool:
        """Write this version to `target`, if it is kept."""
        with self._lock:
            if location not in self._kept or self._kept[location][0] != version:
                return False
            self._kept[location] = _, _, kept = self._kept.pop(location)
            kept.seek(0)
            with target.open("wb") as stream:
                shutil.copyfileobj(kept, stream)
            return True

    def keep(self, location: str, version: str, source: Path) -> None:
        """A full disk costs only the copy."""
        size, room = source.stat().st_size, _ROOM_MB.value * 1e6
        with self._lock, suppress(OSError), ExitStack() as unless_kept:
            if location in self._kept:
                self._drop(location)
            if size > room:
                return
            while (
                len(self._kept) >= _MOST_FILES or size + sum(each[1] for each in self._kept.values()) > room
            ):
                self._drop(next(iter(self._kept)))
            copy = unless_kept.enter_context(tempfile.TemporaryFile(prefix="vssbatch-"))
            with source.open("rb") as stream:
                shutil.copyfileobj(stream, copy)
            copy.flush()
            self._kept[location] = version, size, copy
            unless_kept.pop_all()

    def clear(self) -> None:
        with self._lock:
            for location in list(self._kept):
                self._drop(location)

    def _drop(self, location: str) -> None:
        self._kept.pop(location)[2].close()


DOWNLOADS = Downloads()
atexit.register(DOWNLOADS.clear)
