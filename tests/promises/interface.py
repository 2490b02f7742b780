"""What the importable vssbatch offers to programs. As a script, `interface.py WORDS...` prints it as JSON.

`offers` maps each name to the forms that it accepts, which have the keywords of JSON Schema. `requires` maps each name
that must be given to the name that it is part of. Releases run this too, so it imports no internal module by name.
"""

import ast
import dataclasses
import inspect
import json
import re
import sys
import zoneinfo
from functools import cache
from importlib.metadata import entry_points

import pydantic
import typer.main

import vssbatch

PROSE = {"title", "description", "default", "examples", "deprecated"}
PARTS = {"$defs", "properties", "required", "items", "enum", "const"}
NO_WORD = "zzzz"


class Interface:
    def __init__(self):
        self.offers, self.requires = {}, {}

    def offer(self, name, **form):
        self.offers.setdefault(name, []).append({key: each for key, each in form.items() if each is not None})

    def add_command(self, name, command):
        self.offer(name)
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for parameter in command.params:
            if parameter in arguments:
                spellings = [f"argument {arguments.index(parameter) + 1}"]
            else:
                spellings = [*parameter.opts, *parameter.secondary_opts]
            for spelling in spellings:
                self._add_parameter(f"{name} {spelling}", parameter)
            if parameter.required:
                self.requires[f"{name} {spellings[0]}"] = name
            if parameter.envvar:
                self.offer(f"{name} ${parameter.envvar}")
        for word, each in getattr(command, "commands", {}).items():
            self.add_command(f"{name} {word}", each)

    def _add_parameter(self, name, parameter):
        schema = pydantic.TypeAdapter(parameter.type_descriptor.annotation).json_schema()
        is_list = schema["type"] == "array"
        value = schema["items"] if is_list else schema
        if "$ref" in value:
            (value,) = schema["$defs"].values()
        limits = {"minimum": parameter.min, "maximum": parameter.max, "maxItems": None if is_list else 1}
        for choice in value.get("enum", [None]):
            self.offer(name, type=value["type"], **limits, const=choice)

    def add_python(self, name, value):
        self.offer(name)
        if inspect.isclass(value):
            for base in value.__mro__[1:]:
                self.offer(f"{name} as a {base.__name__}")
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(field.name for field in fields)}:
                if not member.startswith("_"):
                    self.add_python(f"{name}.{member}", getattr(value, member, None))
        if inspect.isfunction(value) or inspect.isfunction(getattr(value, "__init__", None)):
            self._add_signature(name, value)
        elif not callable(value):
            self.offer(f"{name} as an attribute")

    def _add_signature(self, name, function):
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            argument = f"{name}({each.name})"
            if each.kind != each.POSITIONAL_ONLY:
                self.offer(argument, passed="by name")
            if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
                self.offer(argument, passed=f"in place {place + 1}")
            if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                self.requires[argument] = name

    def add_spec(self, model, words):
        """Where the schema allows any text but a validator does not, the values are those of `words` that pass."""
        schema = model.model_json_schema()

        def add_words(name, path, form, value_of):
            if accepts(model, path, value_of(NO_WORD)):
                self.offer(name, **form)
                return
            self.offer(name, **form, checked=True)
            for word in words:
                if accepts(model, path, value_of(word)):
                    self.offer(name, **form, const=word)

        def add(node, path):
            name = key_name(path)
            if "$ref" in node:
                return add(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
            if choices := node.get("anyOf") or node.get("oneOf"):
                shared = {key: each for key, each in node.items() if key not in ("anyOf", "oneOf")}
                for choice in choices:
                    add(shared | choice, path)
                return None
            form = {key: node[key] for key in node.keys() - PROSE - PARTS - {"additionalProperties"}}
            if form == {"type": "string"} and not node.keys() & {"enum", "const"}:
                add_words(name, path, form, lambda word: word)
            else:
                for value in node.get("enum", [node.get("const")]):
                    self.offer(name, **form, const=value)
            for key, each in node.get("properties", {}).items():
                add(each, (*path, key))
            self.requires |= {key_name((*path, key)): name for key in node.get("required", ())}
            if "items" in node:
                add(node["items"], (*path, "[]"))
            if isinstance(values := node.get("additionalProperties"), dict):
                add_words(f"{name} (its keys)", path, {"type": "string"}, lambda word: {word: [NO_WORD]})
                add(values, (*path, "*"))
            return None

        add(schema, ())


def key_name(path):
    return f"spec {'.'.join(path).replace('.[]', '[]')}".strip()


def accepts(model, path, value):
    """Whether a spec with only this value draws no complaint about it."""
    for key in reversed(path):
        value = [value] if key == "[]" else {key: value}
    keys = set(path) - {"[]"}
    try:
        model.model_validate(value)
    except pydantic.ValidationError as error:
        return not any(keys <= set(each["loc"]) for each in error.errors())
    return True


def words_in(folder):
    """The words of the source's short strings, among which are all that its validators know."""
    return sorted(
        {
            word
            for file in folder.rglob("*.py")
            for node in ast.walk(ast.parse(file.read_bytes()))
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and len(node.value) < 80
            for word in re.findall(r"[a-z][a-z0-9_-]*", node.value)
        }
    )


def descendants(kind):
    return {each for child in kind.__subclasses__() for each in (child, *descendants(child))}


def describe(words):
    found = Interface()
    for name in vssbatch.__all__:
        found.add_python(f"vssbatch.{name}", getattr(vssbatch, name))
    (script,) = entry_points(group="console_scripts", name="vssbatch")
    found.add_command("vssbatch", typer.main.get_command(sys.modules[script.load().__module__].app))
    (spec,) = (each for each in descendants(pydantic.BaseModel) if each.__name__ == "Spec")
    found.add_spec(spec, words)
    return vars(found) | {"file": vssbatch.__file__}


if __name__ == "__main__":
    # Otherwise each word that is tried as a time zone searches the disk.
    zoneinfo.available_timezones = cache(zoneinfo.available_timezones)
    print(json.dumps(describe(sys.argv[1:])))
