"""Turning a spec's faults into messages that name the file, the line, the cause and the remedy."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from vssbatch import storage
from vssbatch.errors import InputError


@dataclass(frozen=True)
class Source:
    """Where a spec's keys came from."""

    label: str
    text: str = field(repr=False)
    overridden: tuple[str, ...] = ()
    swept: tuple[str, ...] = ()

    def place(self, key: str) -> str:
        """Such as `job.toml, line 12, reposition.trucks`."""
        swept = next((each for each in self.swept if _overlap(key, each)), None)
        if swept is None and any(_overlap(key, each) for each in self.overridden):
            return f"{self.label}, {key} (as overridden)"
        line = self._line(f"sweep.{swept}" if swept else key)
        return f"{self.label}, line {line}, {key}" if line else f"{self.label}, {key}"

    def _line(self, key: str) -> int | None:
        """The line of the key, or else of the nearest table around it."""
        lines: dict[str, int] = {}
        section = ""
        for number, line in enumerate(re.sub(r"[\"' \t]", "", self.text).split("\n"), 1):
            if header := re.match(r"\[+([\w.-]+)\]", line):
                section = f"{header[1]}."
                lines.setdefault(header[1], number)
            elif assignment := re.match(r"([\w.-]+)=", line):
                lines.setdefault(section + assignment[1], number)
        while key and key not in lines:
            key = key.rpartition(".")[0]
        return lines.get(key)


def _overlap(key: str, given: str) -> bool:
    return f"{key}.".startswith(f"{given}.")


def explain(error: ValidationError, model: type[BaseModel], source: Source) -> InputError:
    messages: dict[str, None] = {}
    faults = error.errors()
    # A misspelt key is also a missing one; the first message is enough.
    for fault in [each for each in faults if each["type"] == "extra_forbidden"] or faults:
        path = [part for part in fault["loc"] if isinstance(part, str) and not part.startswith("(")]
        if fault["type"] == "extra_forbidden":
            cause = _unknown(path, model)
        elif fault["type"] == "missing":
            cause = "is missing, and has no default."
        else:
            cause = _wrong(fault["type"], fault["msg"], fault["input"])
        messages[storage.shown(f"{source.place('.'.join(path))}: {cause}")] = None
    return InputError("\n".join(messages))


def _wrong(kind: str, message: str, given: Any) -> str:
    if kind == "model_type":
        message = "must be a table of keys"
    message = message.removeprefix("Value error, ").replace("Input should", "must").rstrip(".")
    return f"{message}." if isinstance(given, dict) else f"{message} (found {given!r})."


def _unknown(path: list[str], model: type[BaseModel]) -> str:
    known = [tuple(key) for key in known_keys(model)]
    siblings = [key[-1] for key in known if key[:-1] == tuple(path[:-1])]
    elsewhere = [".".join(key) for key in known if key[-1] == path[-1]]
    close = difflib.get_close_matches(path[-1].lower(), siblings, 1, 0.6) or elsewhere
    if close:
        return f"unknown key. Did you mean `{close[0]}`?"
    return f"unknown key. The keys here are: {', '.join(siblings)}."


def known_keys(model: type[BaseModel]) -> Iterator[list[str]]:
    for name, about in model.model_fields.items():
        yield [about.alias or name]
        for inner in tables_in(about.annotation):
            yield from ([about.alias or name, *key] for key in known_keys(inner))


def tables_in(annotation: Any) -> list[type[BaseModel]]:
    """The tables that a field may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return list(dict.fromkeys(table for argument in get_args(annotation) for table in tables_in(argument)))
