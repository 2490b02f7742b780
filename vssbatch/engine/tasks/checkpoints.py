"""Finished tasks' results, kept in the output folder under the digest of all that they depend on."""

import hashlib
import json
import os
from contextlib import suppress
from typing import Any

from vssbatch import storage
from vssbatch.engine.identity import CODE, libraries
from vssbatch.engine.tasks.codec import flatten, identify, restore
from vssbatch.results.layout import checkpoints_folder

_SEAL_BYTES = 32


class Missing(Exception):
    """There is no checkpoint, or none that can be trusted."""


class Checkpoint:
    """A SHA-256 of the key and the rest; a line with the parts' sizes; a JSON tree; its buffers."""

    def __init__(self, output: str, task: str) -> None:
        self._key = identify([CODE, libraries(), task])[0]
        self._location = storage.join(checkpoints_folder(output), self._key)

    def load(self) -> Any:
        try:
            content = storage.load(self._location)
        except OSError as error:
            raise Missing from error
        if content is None or content[:_SEAL_BYTES] != self._seal([memoryview(content)[_SEAL_BYTES:]]):
            raise Missing
        try:
            start = content.index(b"\n", _SEAL_BYTES) + 1
            parts = []
            for size in json.loads(content[_SEAL_BYTES:start]):
                parts.append(memoryview(content)[start : start + size])
                start += size
            value = restore(bytes(parts[0]), parts[1:])
        except Exception as error:
            raise Missing from error
        if not storage.is_url(self._location):
            with suppress(OSError):  # `prune` then goes by the last use.
                os.utime(self._location)
        return value

    def save(self, value: Any) -> None:
        """Keep the value, unless it holds credentials, as the address of an input may."""
        tree, buffers = flatten(value)
        if storage.shown(tree.decode()) != tree.decode():
            return
        parts = [memoryview(tree), *buffers]
        parts.insert(0, memoryview(json.dumps([part.nbytes for part in parts]).encode() + b"\n"))
        with storage.writing(self._location) as stream:
            stream.writelines([self._seal(parts), *parts])

    def _seal(self, parts: list[memoryview]) -> bytes:
        digest = hashlib.sha256(self._key.encode())
        for part in parts:
            digest.update(part)
        return digest.digest()
