import datetime as dt
import hashlib
import json
import os
import pickle
from itertools import accumulate, pairwise

import numpy as np
import polars as pl
import pytest

from tests.toys import record_of, repeatable_tables
from vssbatch import storage
from vssbatch.engine.identity import CODE
from vssbatch.engine.tasks import checkpoints, worker_side
from vssbatch.engine.tasks.checkpoints import Checkpoint, Missing
from vssbatch.engine.tasks.codec import flatten, identify, restore
from vssbatch.engine.tasks.worker_side import Failure, Made, Terms, perform
from vssbatch.inputs.files.quality import Read
from vssbatch.steps.kit.job import Files, Note


@pytest.fixture
def output(tide):
    return tide.with_name("results")


def tasks(output, run):
    record = record_of(output, run.run_id)
    return record["tasks_computed"], record["tasks_reused"]


def test_an_unchanged_job_computes_nothing_again(run, output):
    first, second = run(), run({"name": "renamed"})
    computed, reused = tasks(output, first)
    assert computed > 10
    assert reused == 0
    assert tasks(output, second) == (0, computed)
    assert repeatable_tables(output, first.run_id) == repeatable_tables(output, run().run_id)


@pytest.mark.parametrize("change", ["trips", "stations", "status", "seed", "fleet"])
def test_a_change_gives_what_a_fresh_folder_gives(run, tide, output, change):
    before = repeatable_tables(output, run().run_id)
    edits = {"trips": (",B,C", ",B,D"), "stations": ("38.923", "38.953"), "status": ("D,8", "D,2")}
    overrides = {"seed": {"seed": 2}, "fleet": {"inventory.fleet": 5}}.get(change, {})
    if change in edits:  # The size and the time stay, so only the content tells.
        file = tide.with_name(f"{change}.csv")
        stat = file.stat()
        file.write_text(file.read_text().replace(*edits[change]))
        os.utime(file, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    resumed, fresh = run(overrides), run(overrides | {"output": "fresh"})
    after = repeatable_tables(output, resumed.run_id)
    assert after == repeatable_tables(tide.with_name("fresh"), fresh.run_id)
    assert after["simulated_days"] != before["simulated_days"]
    assert change in ("stations", "trips") or tasks(output, resumed)[1] > 0


def test_damaged_checkpoints_are_recomputed(run, output):
    first = run()
    files = sorted(output.glob("_work/checkpoints/*"))
    files[0].write_bytes(b"")
    files[1].write_bytes(files[1].read_bytes()[:-1])
    files[2].write_bytes(files[2].read_bytes()[:-1] + b"\x7e")
    files[3].write_bytes(files[4].read_bytes())
    second = run()
    assert tasks(output, second)[0] == 4
    assert repeatable_tables(output, first.run_id) == repeatable_tables(output, second.run_id)
    assert tasks(output, run())[0] == 0


@pytest.mark.parametrize(("name", "other"), [("CODE", "9.9+other"), ("libraries", lambda: {"numpy": "1"})])
def test_other_code_finds_no_checkpoint(tmp_path, monkeypatch, name, other):
    Checkpoint(str(tmp_path), "task").save([1])
    assert Checkpoint(str(tmp_path), "task").load() == [1]
    monkeypatch.setattr(checkpoints, name, other)
    with pytest.raises(Missing):
        Checkpoint(str(tmp_path), "task").load()


def test_checkpoints_are_read_without_pickle(run, output, monkeypatch):
    run()
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    files = list(output.glob("_work/checkpoints/*"))
    assert files
    for file in files:
        sizes, _, rest = file.read_bytes()[32:].partition(b"\n")
        tree, *buffers = (memoryview(rest)[a:b] for a, b in pairwise([0, *accumulate(json.loads(sizes))]))
        assert flatten(restore(bytes(tree), buffers))[0] == tree


def test_values_come_back_as_they_were():
    frame = pl.DataFrame({"id": ["007", None], "on": [dt.date(2023, 1, 2), None], "n": [1.5, float("nan")]})
    value = {
        (1, "a"): Read(frame, {"kept": 2}, ("note",)),
        dt.date(2023, 1, 2): [np.arange(6, dtype=np.uint16).reshape(2, 3).T, np.zeros((0, 3)), float("inf")],
        None: (Note("step", "summary", "text"), dt.datetime(2023, 1, 2, 3, tzinfo=dt.UTC), ["date", "x"]),
    }
    back = restore(*flatten(value))
    assert identify(back) == identify(value)
    assert back[1, "a"].frame.equals(frame)
    assert back[None] == value[None]
    assert back[dt.date(2023, 1, 2)][0].tolist() == [[0, 3], [1, 4], [2, 5]]


@pytest.mark.parametrize(
    "tree",
    [
        ["record", "pathlib", "Path", {}],
        ["record", "vssbatch.steps.kit.input_files", "find_files", {"patterns": ["list", []]}],
        ["function", "vssbatch.steps.kit.input_files", "find_files"],
        ["array", 0, "|O", [1]],
    ],
)
def test_a_checkpoint_can_name_nothing_but_records(tree):
    with pytest.raises(ValueError, match=r"not (a stored value|one of)"):
        restore(json.dumps(tree).encode(), [memoryview(bytes(8))])


def first_line(files):
    with storage.reading(files.locations[0]) as stream:
        return stream.readline().decode()


def test_work_on_a_file_that_changed_meanwhile_is_not_kept(tmp_path):
    file = tmp_path / "trips.csv"
    file.write_text("new\n")
    files = Files((str(file),), (hashlib.sha256(b"old\n").hexdigest(),))
    result = perform(Terms(CODE, str(tmp_path)), first_line, Made(files, *identify(files)))
    assert "trips.csv changed during the run" in result.message
    assert not list(tmp_path.glob("_work/checkpoints/*"))


def test_a_worker_that_joins_with_other_code_refuses_tasks():
    result = worker_side.perform(Terms("0.0.1+other", None), first_line)
    assert isinstance(result, Failure)
    assert "this run needs 0.0.1+other" in result.message
