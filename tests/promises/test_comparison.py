"""The comparisons notice a broken promise, and let additions pass."""

from typing import Annotated, Literal

import pytest
import typer
from pydantic import AfterValidator, ConfigDict, Field, create_model

from tests.promises.comparison import broken_names, broken_tables
from tests.promises.interface import Interface
from tests.promises.releases import RELEASES, extract


def one_of(*words):
    def check(word):
        if word not in words:
            raise ValueError("unknown")
        return word

    return Annotated[str, AfterValidator(check)]


KEYS = {
    "trucks": (int, Field(1, ge=1, le=9)),
    "method": (Literal["auto", "exact"], "auto"),
    "days": (one_of("all", "weekends"), "all"),
}


def spec(**changes):
    keys = {key: each for key, each in (KEYS | changes).items() if each}
    section = create_model("Section", __config__=ConfigDict(extra="forbid"), **keys)
    found = Interface()
    found.add_spec(create_model("Spec", night=(section | None, None)), ["all", "weekends", "other"])
    return vars(found)


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        ({"trucks": None, "lorries": KEYS["trucks"]}, "spec night.trucks is gone"),
        ({"trucks": (int, Field(1, gt=1, le=9))}, "spec night.trucks no longer takes"),
        ({"trucks": (int, Field(1, ge=1, le=8))}, "spec night.trucks no longer takes"),
        ({"trucks": (str, "1")}, "spec night.trucks no longer takes"),
        ({"method": (Literal["auto"], "auto")}, "spec night.method no longer takes 'exact'"),
        ({"days": (one_of("all"), "all")}, "spec night.days no longer takes 'weekends'"),
        ({"depot": (str, ...)}, "spec night.depot is now required"),
    ],
)
def test_a_changed_key_is_noticed(changes, line):
    (found,) = broken_names(spec(), spec(**changes))
    assert found.startswith(line)


def test_a_wider_spec_breaks_nothing():
    wider = spec(
        trucks=(Annotated[float, Field(gt=0)] | list[int], 1),
        method=(Literal["auto", "exact", "greedy"], "auto"),
        days=(str, "all"),
        depot=(str, ""),
    )
    assert broken_names(spec(), wider) == []


def test_changed_flags_and_arguments_are_noticed():
    def described(function):
        found, app = Interface(), typer.Typer(add_completion=False)
        app.command()(function)
        found.add_command("run", typer.main.get_command(app))
        found.add_python("api.run", function)
        return vars(found)

    def old(job: str, workers: Annotated[int, typer.Option("--workers", "-w")] = 1): ...

    def new(job: str, output: str, workers: int = 1): ...

    assert broken_names(described(old), described(new)) == [
        "run -w is gone",
        "api.run(workers) no longer takes {'passed': 'in place 2'}",
        "run argument 2 is now required",
        "api.run(output) is now required",
    ]


ID, BIKES = ("id", "string"), ("bikes", "int64")


@pytest.mark.parametrize(
    ("today", "lines"),
    [
        ({"targets": [ID, BIKES], "new": [ID]}, []),
        ({"targets": [ID, BIKES, ("docks", "int64")]}, ["targets gained docks (int64)"]),
        ({"targets": [ID, ("bikes", "double")]}, ["targets lost bikes (int64), gained bikes (double)"]),
        ({"targets": [BIKES, ID]}, ["targets has its columns in another order"]),
        ({"goals": [ID, BIKES]}, ["targets is gone"]),
    ],
)
def test_only_new_tables_may_be_added(today, lines):
    assert broken_tables({"targets": [ID, BIKES]}, today) == lines


@pytest.mark.parametrize(("required", "outcome"), [("", pytest.skip), ("1", pytest.fail)])
def test_without_history_it_skips_unless_that_is_forbidden(tmp_path, monkeypatch, required, outcome):
    monkeypatch.setenv("VSSBATCH_REQUIRE_HISTORY", required)
    monkeypatch.setenv("GIT_DIR", str(tmp_path / "none"))
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match=r"git.* history") as stopped:
        extract(RELEASES[0], tmp_path, repository=tmp_path)
    assert stopped.type is outcome.Exception
