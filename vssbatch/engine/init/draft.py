"""A job spec as it is being written, and what the user is told about it."""

import datetime as dt
import json
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Draft:
    """`blanks` are the keys of [city.columns] that the user must fill in."""

    lines: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    blanks: list[str] = field(default_factory=list)
    has_work: bool = True

    @property
    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def section(self, name: str, purpose: str, /, **keys: Any) -> None:
        self.lines += ["", *(f"# {line}" for line in purpose.split("\n")), f"[{name}]"]
        self.lines += [
            f"{key.rstrip('_')} = {toml(value)}" for key, value in keys.items() if value is not None
        ]


def toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
    return (
        str(value)
        if isinstance(value, dt.date)
        else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    )
