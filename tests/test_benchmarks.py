"""The benchmarks' harness, and what they do on a machine without the real data."""

import os
import subprocess
import sys
import tomllib
from importlib.util import find_spec

import pytest

from benchmarks.harness import ROOT, Figure, MissingDataError
from benchmarks.jobs import with_real_data

NEED_NO_DATA_TO_START = {"commute", "demand", "limits", "night", "report", "s3", "service", "street_grid"}
EXTRAS = {"hyperpaths": "aequilibrae", "ortools": "ortools"}


def test_each_benchmark_without_its_data_says_so_in_a_line_and_the_next_one_runs(tmp_path):
    every = {path.stem.removeprefix("bench_") for path in (ROOT / "benchmarks").glob("bench_*.py")}
    not_installed = {name for name, package in EXTRAS.items() if not find_spec(package)}
    names = sorted(every - NEED_NO_DATA_TO_START - not_installed)
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", *names],
        cwd=ROOT,
        env=os.environ | {"VSSBATCH_TEST_DATA": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    lines = done.stdout.splitlines()
    assert lines[::2] == [f"== {name}" for name in names]
    assert [line.partition(" has no ")[0] for line in lines[1::2]] == [f"Skipped: {tmp_path}"] * len(names)


def test_an_example_is_pointed_at_other_data_once_all_its_files_are_there(tmp_path):
    data = tmp_path / "Zoë's data"
    folder = data / "cities" / "washington-2023-01-02"
    folder.mkdir(parents=True)
    (folder / "stations.json").touch()
    with pytest.raises(MissingDataError, match="has no cities/washington-2023-01-02/trips-"):
        with_real_data("washington", tmp_path, data)
    (folder / "trips-202301.zip").touch()
    job = tomllib.loads(with_real_data("washington", tmp_path, data).read_text(encoding="utf-8"))
    assert job["city"]["trips"] == (folder / "trips-*").as_posix()


def test_a_figure_is_printed_beside_its_baseline_if_it_has_one():
    assert str(Figure("A run", 3, "s", "DuckDB", 4)) == "A run: 3 s; DuckDB: 4, ratio 0.750"
    assert str(Figure("A run", 3, "s", "DuckDB", 0)) == "A run: 3 s; DuckDB: 0"
    assert str(Figure("A run", 3, "s")) == "A run: 3 s"
