"""Runs that would hang, and who is told."""

import json
import logging
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import vssbatch
from tests.clusters import Cluster, until
from vssbatch.engine.cluster import connect, stuck_workers
from vssbatch.engine.runs import running, submitting, telling
from vssbatch.engine.runs.following import following
from vssbatch.engine.runs.records import Ledger, Record
from vssbatch.engine.spec.loading import load_spec
from vssbatch.errors import InputError, OutageError, RunError

SECRET = "T0-hush-hush"


@pytest.fixture
def hook(monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.posts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            time.sleep(server.delay_s)
            self.send_response(server.code)
            self.end_headers()

        def log_message(self, *words):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.posts, server.code, server.delay_s = [], 200, 0
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("HOOK", f"http://127.0.0.1:{server.server_port}/{SECRET}")
        yield server
        server.shutdown()


def only_record(tide):
    ledger = Ledger(str(tide.with_name("results")), None)
    (run_id,) = ledger.run_ids()
    return ledger.read(run_id)


def test_a_paused_worker_fails_the_run_and_refuses_the_next(tide, tmp_path, monkeypatch):
    monkeypatch.setenv("VSSBATCH_WORKER_WAIT_S", "1")
    with Cluster(tmp_path / "cluster") as cluster:
        cluster.start_scheduler()
        cluster.start_worker()
        with connect(cluster.address, None) as client:
            client.wait_for_workers(1)
            client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", 2**20))
            until(lambda: stuck_workers(client)[1])
            spec = load_spec(tide)
            with pytest.raises(RunError, match=r"held up .* paused the worker .* --memory-limit"):
                running.supervise(spec, client, running.new_record(spec))
        assert only_record(tide).failure == "run"
        with pytest.raises(RunError, match="paused the worker"):
            submitting.submit(spec, cluster.address)


@pytest.mark.parametrize("computes", [True, False])
def test_a_task_that_waits_is_a_stall_and_one_that_computes_is_not(run, monkeypatch, computes):
    def task():
        end = time.monotonic() + 5
        while time.monotonic() < end:
            sum(range(10_000)) if computes else time.sleep(0.5)

    def drive(spec, work, *others):
        work.look(task)
        raise RunError("It came to its end.")

    run()  # The worker has then imported everything.
    monkeypatch.setenv("VSSBATCH_STALL_S", "2.5")
    monkeypatch.setattr(running, "drive", drive)
    with pytest.raises(RunError, match="its end" if computes else r"no progress for 2\.5 s"):
        run()


def test_the_deadline_ends_a_busy_run_and_the_webhook_hears(run, tide, hook):
    with pytest.raises(RunError, match="deadline of 1 s"):
        run({"simulate.days": 1_000_000, "deadline_s": 1, "webhook_env": "HOOK"})
    (post,) = hook.posts
    assert (post["status"], post["failure"]) == ("failed", "run") and "deadline" in post["text"]
    assert not list(tide.parent.glob("results/*/*.parquet"))


@pytest.mark.parametrize(("code", "delay_s"), [(200, 0), (500, 0), (200, 1.5)])
def test_the_webhook_gets_the_summary_and_can_neither_fail_the_run_nor_leak(
    run, tide, hook, caplog, monkeypatch, code, delay_s
):
    hook.code, hook.delay_s = code, delay_s
    monkeypatch.setattr(telling, "WEBHOOK_S", 1)
    monkeypatch.setattr(telling.logger, "handlers", [caplog.handler])
    caplog.set_level(logging.DEBUG)
    done = run({"webhook_env": "HOOK"})
    (post,) = hook.posts
    assert (post["status"], post["failure"], post["summary"]) == ("succeeded", None, done.summary)
    assert ("The webhook" in caplog.text) == (code != 200 or delay_s > 0)
    assert SECRET not in caplog.text + done.table("runs")["spec"][0] + only_record(tide).model_dump_json()


def test_a_scheduler_out_of_reach_is_recorded_and_told(tide, hook):
    with pytest.raises(RunError, match="cannot be reached"):  # For want of a certificate.
        vssbatch.run(tide, scheduler=f"tls://127.0.0.1:{hook.server_port}", overrides={"webhook_env": "HOOK"})
    assert hook.posts[0]["cause"] == only_record(tide).cause


@pytest.mark.parametrize(
    ("kind", "failure"), [(OutageError, "outage"), (InputError, "input"), (KeyError, "run")]
)
def test_the_record_says_what_kind_of_failure_it_was(run, tide, monkeypatch, kind, failure):
    def task():
        raise kind("No.")

    monkeypatch.setattr(running, "drive", lambda spec, work, *others: work.look(task))
    with pytest.raises((InputError, RunError)):
        run()
    record = only_record(tide)
    assert record.public()["failure"] == failure
    older = Record.model_validate_json(record.model_dump_json(exclude={"failure", "deadline_s"}))
    assert older.failure == failure.replace("outage", "input")


def test_submit_gives_the_id_of_a_run_that_the_scheduler_is_too_busy_to_confirm(tide, scheduler, monkeypatch):
    def silent(*arguments, **options):
        raise TimeoutError

    monkeypatch.setattr(submitting, "ask", silent)
    monkeypatch.setattr(submitting, "RECEIPT_S", 0.01)
    run_id = submitting.submit(load_spec(tide), scheduler).run_id
    with following(run_id, None, None) as follower:
        assert follower.wait(run_id, 200).status == "succeeded"
