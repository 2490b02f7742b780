"""What word processors and Windows paths do to a spec, said in those terms."""

import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vssbatch import storage
from vssbatch.engine.spec.messages import Source
from vssbatch.errors import InputError

_CURLY = "[\u201c\u201d\u201e\u201f\u2018\u2019\u201a\u00ab\u00bb\u2033]"
_STRING_OR_COMMENT = r""""(?:[^"\\]|\\.)*"|'[^']*'|#.*"""
_ESCAPED = {"\t": r"\t", "\n": r"\n", "\r": r"\r", "\b": r"\b", "\f": r"\f"}
_USE_SLASHES = (
    'Write paths with /, such as "data/trips.csv". On Windows, a path in single quotes may keep its \\.'
)
_USE_STRAIGHT = 'Replace them with straight quotes ("), in a plain text editor.'


def not_toml(label: str, text: str, error: tomllib.TOMLDecodeError) -> InputError:
    lines = text.split("\n")
    stop = re.search(r"at line (\d+)", str(error))
    last = int(stop[1]) if stop else len(lines)
    for number, line in enumerate(lines[:last], 1):
        if re.search(_CURLY, re.sub(_STRING_OR_COMMENT, "", line)):
            return InputError(
                f"{label}, line {number}: not valid TOML: it has curly quotes, as word processors write them. "
                + _USE_STRAIGHT
            )
    if "\\" in re.sub(r"""(^|\s)#[^"]*$""", "", lines[last - 1]):
        return InputError(
            f"{label}, line {last}: not valid TOML: a backslash starts an escape there. {_USE_SLASHES}"
        )
    twice = " Put all of a section's keys under one heading." * ("twice" in str(error))
    return InputError(f"{label}: not valid TOML: {error}.{twice}")


def check_paths(values: dict[str, Any], folder: str, source: Source) -> None:
    """Refuse a path that is valid TOML but not what was meant. In validated `values`, input paths are absolute."""
    for key, path in _texts(values):
        if key == "name" or not (key == "output" or path.startswith(folder) or Path(path).is_absolute()):
            continue
        written = path.removeprefix(folder).lstrip("/")
        if escape := next((_ESCAPED[each] for each in written if each in _ESCAPED), None):
            fault = f"between double quotes, the backslash of {escape} starts an escape. {_USE_SLASHES}"
        elif "\\" in written and os.sep != "\\":
            fault = f"a backslash separates folders only on Windows. {_USE_SLASHES}"
        elif re.fullmatch(f"{_CURLY}.*{_CURLY}", written):
            fault = f"the path is in curly quotes. {_USE_STRAIGHT}"
        else:
            continue
        if not _exists(storage.join(folder, path) if key == "output" and path == written else path):
            raise InputError(f"{source.place(key)}: {fault}")


def _exists(pattern: str) -> bool:
    """A file may really have such a name."""
    try:
        return os.path.lexists(pattern) or any(map(os.path.lexists, storage.expand([pattern])))
    except InputError:
        return False


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _texts(each, f"{key}.{name}" if key else name)
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _texts(each, key)
