"""The schemas and reference pages that are generated from the code: `python -m vssbatch.engine.spec.reference`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from vssbatch.engine.spec.loading import Spec
from vssbatch.engine.spec.messages import tables_in
from vssbatch.results.schema import RUN_COLUMNS, Column
from vssbatch.steps.registry import TABLES

_GENERATED = "<!-- Generated from the code by `make schemas`. -->"


def generated_files() -> dict[str, str]:
    """Each file's content, by its path in the project."""
    return {
        "schemas/job.schema.json": _json(Spec.model_json_schema()),
        **{f"schemas/tables/{name}.json": _json(table.describe()) for name, table in TABLES.items()},
        "docs/reference/spec.md": "\n".join(["# Spec keys", "", _GENERATED, *_keys(Spec, "")]) + "\n",
        "docs/reference/tables.md": "\n".join(_tables()) + "\n",
    }


def _json(value: Any) -> str:
    return json.dumps(value, indent=2) + "\n"


def _row(*cells: str) -> str:
    return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"


def _keys(model: type[BaseModel], name: str) -> Iterator[str]:
    yield from (
        "",
        f"## `{name}`" if name else "## Top level",
        "",
        " ".join((model.__doc__ or "").split()),
        "",
    )
    yield from (_row("Key", "Default", "Meaning"), "|---|---|---|")
    for key, field in model.model_fields.items():
        if field.description:
            yield _row(
                f"`{field.alias or key}`", _default(field.is_required(), field.default), field.description
            )
    for key, field in model.model_fields.items():
        for table in tables_in(field.annotation):
            yield from _keys(table, f"{name}.{field.alias or key}".lstrip("."))


def _default(is_required: bool, value: Any) -> str:
    if is_required:
        return "required"
    return (
        ""
        if value is None or isinstance(value, BaseModel | dict) or _has_tables(value)
        else f"`{json.dumps(value)}`"
    )


def _has_tables(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(each, BaseModel) for each in value)


def _tables() -> Iterator[str]:
    yield from ("# Result tables", "", _GENERATED, "", "Every table begins with these columns.", "")
    yield from _columns(RUN_COLUMNS)
    for table in TABLES.values():
        yield from ("", f"## `{table.name}`", "", table.description, "")
        yield from _columns(table.columns)


def _columns(columns: tuple[Column, ...]) -> Iterator[str]:
    yield from (_row("Column", "Type", "Unit", "Meaning"), "|---|---|---|---|")
    for column in columns:
        kind = f"{column.type}{', or null' * column.nullable}"
        yield _row(f"`{column.name}`", kind, column.unit, column.description)


if __name__ == "__main__":
    for stale in Path("schemas/tables").glob("*.json"):
        stale.unlink()
    for path, content in generated_files().items():
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(content, encoding="utf-8")
