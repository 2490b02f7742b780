"""Kill -9 each part of a real cluster in mid-run: the tables must equal an undisturbed run's."""

import json
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import vssbatch
from tests import toys
from tests.clusters import Cluster, Processes, until
from vssbatch.engine.runs.following import following
from vssbatch.engine.runs.submitting import submit
from vssbatch.engine.spec.loading import load_spec

LONG = toys.TIDE.replace("days = 40", "days = 55000")
"""Its last four tasks take about a second each."""


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    return toys.write_tide(tmp_path_factory.mktemp("long"), LONG)


@pytest.fixture(scope="module")
def undisturbed(job, scheduler):
    """The tables, and how many tasks made them."""
    run_id, output = vssbatch.run(job, scheduler=scheduler).run_id, job.with_name("results")
    return toys.repeatable_tables(output, run_id), toys.record_of(output, run_id)["tasks_computed"]


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path / "cluster") as cluster:
        cluster.start_scheduler()
        yield cluster


def await_middle(output, undisturbed):
    until(lambda: len(list(output.glob("_work/checkpoints/[!.]*"))) >= undisturbed[1] - 5)


def only_run(output):
    (file,) = output.glob("_work/runs/*.json")
    return file.stem


def state(output, run_id, wait_s=0):
    with following(run_id, str(output), None) as follower:
        return follower.wait(run_id, wait_s)


def assert_resumes(job, scheduler, output, undisturbed):
    assert not list(output.glob("runs/*"))
    kept = len(list(output.glob("_work/checkpoints/[!.]*")))
    run_id = vssbatch.run(job, scheduler=scheduler, output=output).run_id
    assert toys.repeatable_tables(output, run_id) == undisturbed[0]
    record = toys.record_of(output, run_id)
    assert record["tasks_reused"] >= kept > 0
    assert record["tasks_reused"] + record["tasks_computed"] == undisturbed[1]


def test_killing_a_worker(job, cluster, tmp_path, undisturbed):
    worker = cluster.start_worker()
    with ThreadPoolExecutor(1) as threads:
        running = threads.submit(vssbatch.run, job, scheduler=cluster.address, output=tmp_path)
        await_middle(tmp_path, undisturbed)
        cluster.kill(worker)
        assert not running.done()
        cluster.start_worker()
        assert toys.repeatable_tables(tmp_path, running.result().run_id) == undisturbed[0]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_killing_the_worker_that_drives_a_submitted_run(job, cluster, tmp_path, undisturbed, how):
    driver = cluster.start_worker()
    run_id = submit(load_spec(job, output=tmp_path), cluster.address).run_id
    await_middle(tmp_path, undisturbed)
    assert toys.record_of(tmp_path, run_id)["process"][1] == driver.pid
    driver.send_signal(how)
    cluster.start_worker()
    record = state(tmp_path, run_id, 200)
    driver.wait(30)
    assert toys.record_of(tmp_path, run_id)["status"] == "succeeded"
    assert (record.status, record.attempts) == ("succeeded", 2)
    assert record.tasks_reused >= undisturbed[1] - 5
    assert toys.repeatable_tables(tmp_path, run_id) == undisturbed[0]


@pytest.mark.parametrize(("how", "status"), [(signal.SIGKILL, "dead"), (signal.SIGINT, "cancelled")])
def test_killing_the_client(job, scheduler, tmp_path, undisturbed, how, status):
    with Processes(tmp_path / "client") as processes:
        client = processes.start("vssbatch", "run", job, "--scheduler", scheduler, "--output", tmp_path)
        await_middle(tmp_path, undisturbed)
        assert state(tmp_path, only_run(tmp_path)).status == "running"
        client.send_signal(how)
        assert client.wait(60) != 0
        assert "Traceback" not in processes.logs()
    assert state(tmp_path, only_run(tmp_path)).status == status
    assert_resumes(job, scheduler, tmp_path, undisturbed)


def test_killing_the_scheduler(job, cluster, scheduler, tmp_path, undisturbed, monkeypatch):
    monkeypatch.setenv("VSSBATCH_DEAD_AFTER_S", "4")
    cluster.start_worker()
    client = cluster.start("vssbatch", "run", job, "--scheduler", cluster.address, "--output", tmp_path)
    await_middle(tmp_path, undisturbed)
    own = only_run(tmp_path)
    submitted = submit(load_spec(job, {"seed": 2}, tmp_path / "submitted"), cluster.address).run_id
    cluster.kill(cluster.scheduler)
    assert client.wait(90) == 1
    assert "scheduler" in state(tmp_path, own).cause
    record = state(tmp_path / "submitted", submitted, 90)
    assert record.status in ("failed", "dead")
    assert "scheduler" in record.cause
    assert_resumes(job, scheduler, tmp_path, undisturbed)


def test_losing_every_worker_for_good_fails_the_run(job, cluster, tmp_path, undisturbed, monkeypatch):
    worker = cluster.start_worker()
    until(lambda: "Registered to" in cluster.logs())
    monkeypatch.setenv("VSSBATCH_WORKER_WAIT_S", "1")
    with ThreadPoolExecutor(1) as threads:
        running = threads.submit(vssbatch.run, job, scheduler=cluster.address, output=tmp_path)
        until(lambda: list(tmp_path.glob("_work/checkpoints/[!.]*")))
        cluster.kill(worker)
        with pytest.raises(vssbatch.RunError, match="has had no worker for 1 s"):
            running.result(60)
    assert state(tmp_path, only_run(tmp_path)).status == "failed"


DIES_WHILE_PUBLISHING = """
import os, pathlib, signal, sys, vssbatch
replace = pathlib.Path.replace
def replace_or_die(draft, target):
    if target.parent.name == "route_stops":
        os.kill(os.getpid(), signal.SIGKILL)
    return replace(draft, target)
pathlib.Path.replace = replace_or_die
vssbatch.run(sys.argv[1], scheduler=sys.argv[2])
"""


def runs_in_views(output):
    sql = "select run_id from simulated_days union select run_id from latest_targets union select run_id from runs"
    return [row["run_id"] for row in toys.command_json("query", output, sql)]


def test_a_kill_during_publishing_shows_no_part_of_the_run(run, tide, scheduler):
    output, earlier = tide.with_name("results"), run().run_id
    before = toys.repeatable_tables(output, earlier)
    assert subprocess.run([sys.executable, "-c", DIES_WHILE_PUBLISHING, tide, scheduler]).returncode == -9
    assert len(list(output.glob("simulated_days/*"))) == 2
    assert runs_in_views(output) == [earlier]
    assert toys.repeatable_tables(output, earlier) == before
    assert toys.command_json("prune", output, "--older-than-days", 0)["unfinished"] > 1
    assert {file.stem for file in output.glob("*/*.parquet")} == {earlier}


def test_a_full_disk_leaves_earlier_results_whole(run, tide, tmp_path):
    """A cap on the size of files makes writes fail part-way, as a full disk does, and needs no privileges."""
    output, earlier = tide.with_name("results"), run().run_id
    before = toys.repeatable_tables(output, earlier)
    done = subprocess.run(
        [sys.executable, "-m", "vssbatch", "run", tide, "--workers", "1", "--set", "simulate.days=3000"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "Finished work cannot be kept" in done.stderr
    assert "The results cannot be written" in done.stderr
    assert {file.stem for file in output.glob("*/*.parquet")} == {earlier}
    assert not list(output.rglob("*.draft"))
    assert toys.repeatable_tables(output, earlier) == before
    statuses = [json.loads(file.read_text())["status"] for file in output.glob("_work/runs/*.json")]
    assert sorted(statuses) == ["failed", "succeeded"]


def test_two_runs_at_once_both_land(run, tide):
    with ThreadPoolExecutor(2) as threads:
        runs = list(threads.map(run, [{}, {}]))
    output = tide.with_name("results")
    assert set(pl.read_parquet(output / "runs")["run_id"]) == {each.run_id for each in runs}
    assert toys.repeatable_tables(output, runs[0].run_id) == toys.repeatable_tables(output, runs[1].run_id)
