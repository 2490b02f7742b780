"""The docs' commands, specs, links and Python."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer.main

import vssbatch
from vssbatch.cli.main import app
from vssbatch.engine.spec.loading import load_spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "jobs" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
COMMANDS = typer.main.get_command(app).commands


def found(pattern):
    return [
        pytest.param(page, each, id=f"{page.stem}-{k}")
        for page in PAGES
        for k, each in enumerate(
            re.findall(pattern, re.sub(r"\\\n\s*", "", page.read_text(encoding="utf-8")))
        )
    ]


@pytest.mark.parametrize(
    ("page", "line"), found(rf"(?m)^(?: {{4}}|id=\$\()?vssbatch ((?:{'|'.join(COMMANDS)}) .*?)\)?$")
)
def test_a_command_line_is_accepted(page, line, monkeypatch):
    name, *words = shlex.split(re.sub(r" > \S+$", "", line), comments=True)
    for parameter in COMMANDS[name].params:
        monkeypatch.setattr(parameter, "callback", None)
    assert COMMANDS[name].make_context(name, words).params


def test_commands_and_options_that_the_docs_name_exist_and_all_are_named():
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name, rest in re.findall(r"`vssbatch ([a-z]+)([^`]*)`", text):
        assert set(re.findall(r"--[a-z-]+", rest)) <= {
            each for option in COMMANDS[name].params for each in option.opts
        }
    for name, command in COMMANDS.items():
        assert f"vssbatch {name}" in text or f"`{name}`" in text
        assert [
            each
            for option in command.params
            for each in option.opts
            if each.startswith("--") and each not in text
        ] == []


@pytest.mark.parametrize(("page", "block"), found(r"(?s)```toml\n(.*?)```"))
def test_a_spec_is_valid(page, block):
    spec = tomllib.loads(block)
    assert load_spec(spec | {"city": {"stations": "stations.csv"} | spec.get("city", {})}).variants


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                path
            )


def test_the_python_example_runs_and_lists_the_whole_api(tide, scheduler, monkeypatch):
    text, run = (
        (ROOT / "docs" / "jobs.md").read_text(encoding="utf-8").partition("## Python")[2],
        vssbatch.run,
    )
    monkeypatch.chdir(tide.parent)
    monkeypatch.setattr(
        vssbatch, "run", lambda job, workers, **others: run(job, scheduler=scheduler, **others)
    )
    exec(re.search(r"(?s)```python\n(.*?)```", text)[1], names := {})
    assert names["stops"].height > 0
    assert all(f"`{name}" in text for name in vssbatch.__all__ if name != "__version__")
