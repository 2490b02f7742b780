"""Values as a JSON tree plus raw buffers: what identifies them and how they are stored, with no pickle."""

import dataclasses
import datetime as dt
import hashlib
import io
import json
from importlib import import_module
from types import FunctionType
from typing import Any

import numpy as np
import polars as pl

_ARRAY_KINDS = "biufM"
_RECORD_HOMES = ("vssbatch.inputs.", "vssbatch.models.", "vssbatch.steps.")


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


def restore(tree: bytes, buffers: list[memoryview]) -> Any:
    """The value that was flattened. It builds only plain values and vssbatch's own records."""

    def build(node: Any) -> Any:
        match node:
            case ["date", text]:
                return dt.date.fromisoformat(text)
            case ["datetime", text]:
                return dt.datetime.fromisoformat(text)
            case ["array", buffer, dtype, shape] if np.dtype(dtype).kind in _ARRAY_KINDS:
                return np.frombuffer(buffers[buffer], dtype).reshape(shape).copy()
            case ["frame", buffer]:
                return pl.read_ipc(io.BytesIO(buffers[buffer]))
            case ["dict", items]:
                return {build(key): build(each) for key, each in items}
            case ["list", items]:
                return [build(each) for each in items]
            case ["tuple", items]:
                return tuple(build(each) for each in items)
            case ["record", module, name, fields]:
                return _record_type(module, name)(**{key: build(each) for key, each in fields.items()})
            case list() | dict():
                raise ValueError("not a stored value")
        return node

    return build(json.loads(tree))


def _record_type(module: str, name: str) -> Any:
    if module.startswith(_RECORD_HOMES):
        kind = getattr(import_module(module), name)
        if isinstance(kind, type) and kind.__module__ == module and _field_names(kind):
            return kind
    raise ValueError(f"{module}.{name} is not one of vssbatch's records")


def _describe(value: Any, buffers: list[memoryview]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, dt.date):
        return [type(value).__name__, value.isoformat()]
    if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS:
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
    if isinstance(value, FunctionType):
        return ["function", value.__module__, value.__qualname__]
    if isinstance(value, list) or type(value) is tuple:
        return ["list" if isinstance(value, list) else "tuple", [_describe(each, buffers) for each in value]]
    kind = type(value)
    fields = {name: _describe(getattr(value, name), buffers) for name in _field_names(kind)}
    return ["record", kind.__module__, kind.__qualname__, fields]


def _field_names(kind: type) -> list[str]:
    if dataclasses.is_dataclass(kind):
        return [each.name for each in dataclasses.fields(kind) if each.init]
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return list(kind._fields)
    raise TypeError(f"a {kind.__qualname__} cannot be passed to or from a task")
