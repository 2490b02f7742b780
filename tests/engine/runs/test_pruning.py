import os
import time

import pytest

from tests.toys import command_json, repeatable_tables, vssbatch
from vssbatch.engine.runs.pruning import prunable
from vssbatch.engine.runs.records import Ledger, Record
from vssbatch.results.layout import new_run_id


@pytest.fixture
def output(tide):
    return tide.with_name("results")


def age(files, days):
    for file in files:
        os.utime(file, (time.time() - days * 86_400,) * 2)


def test_work_goes_by_its_last_use_and_results_stay(run, output):
    first = run()
    run({"seed": 2})
    before = repeatable_tables(output, first.run_id)
    age(output.rglob("*"), 8)
    run({"seed": 2})
    stored = set(output.glob("_work/checkpoints/*"))
    assert 0 < command_json("prune", output, "--dry-run")["checkpoints"] < len(stored) / 2
    assert set(output.glob("_work/checkpoints/*")) == stored
    assert "0 runs" in vssbatch("prune", output).stdout
    assert set(output.glob("_work/checkpoints/*")) < stored
    assert repeatable_tables(output, first.run_id) == before


def test_old_runs_go_on_request_but_for_each_jobs_latest(run, output):
    old, *_ = run(), run(), run({"name": "other"})
    (output / "targets" / "mine.parquet").write_text("a user's own")
    assert not list(prunable(str(output), 7, 1))
    doomed = list(prunable(str(output), 7, 0))
    assert doomed[0][0] == "runs"
    assert {entry.name.partition(".")[0] for _, entry in doomed} == {old.run_id}
    assert len(doomed) == len(old.tables) + 1


def test_a_run_under_way_keeps_its_files(tmp_path):
    record = Record(run_id=new_run_id(), job="j", status="running", output="o")
    ledger = Ledger(str(tmp_path), None)
    ledger.write(record)
    for file in (f"targets/{record.run_id}.parquet", "_work/drafts/.a.draft"):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text("")
    assert not list(prunable(str(tmp_path), 0, 0))
    ledger.write(record.changed(status="failed"))
    assert [kind for kind, _ in prunable(str(tmp_path), 0, None)].count("unfinished") == 2
