"""Values as a JSON tree plus raw buffers: what identifies them and how they are stored, with no pickle."""

import dataclasses
import datetime as dt
import hashlib
import io
import json
from typing import Any

import numpy as np
import polars as pl


def flatten(value: Any) -> tuple[bytes, list[memoryview]]:
    """The JSON that describes `value`, and the buffers that the JSON refers to by position."""
    buffers: list[memoryview] = []
    return json.dumps(_describe(value, buffers)).encode(), buffers


def identify(value: Any) -> tuple[str, int]:
    """A digest of the value's content, and its size in bytes."""
    tree, buffers = flatten(value)
    digest = hashlib.sha256(tree)
    for buffer in buffers:
        digest.update(b"%d:" % buffer.nbytes)
        digest.update(buffer)
    return digest.hexdigest(), len(tree) + sum(buffer.nbytes for buffer in buffers)


def _describe(value: Any, buffers: list[memoryview]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, dt.date):
        return [type(value).__name__, value.isoformat()]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufM":
        buffers.append(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        return ["array", len(buffers) - 1, value.dtype.str, value.shape]
    if isinstance(value, pl.DataFrame):
        stream = io.BytesIO()
        # The oldest Arrow layout has one way to write a string column, so equal frames give equal bytes.
        value.rechunk().write_ipc(stream, compression="uncompressed", compat_level=pl.CompatLevel.oldest())
        buffers.append(stream.getbuffer())
        return ["frame", len(buffers) - 1]
    if isinstance(value, dict):
        return ["dict", [[_describe(key, buffers), _describe(each, buffers)] for key, each in value.items()]]
    if type(value) in (list, tuple):
        return [type(value).__name__, [_describe(each, buffers) for each in value]]
    kind = type(value)
    fields = {name: _describe(getattr(value, name), buffers) for name in _field_names(kind)}
    return ["record", kind.__module__, kind.__qualname__, fields]


def _field_names(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [each.name for each in dataclasses.fields(kind) if each.init]
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return list(kind._fields)
    raise TypeError(f"a {kind.__qualname__} cannot be passed to or from a task")
