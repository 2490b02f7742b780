"""The package's own HTML, CSS and JavaScript."""

from functools import cache
from importlib.resources import files

import jinja2


def source(name: str) -> str:
    """`name` is a path within `report/`."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


@cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(source(name))
