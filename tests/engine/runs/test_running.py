import json
import subprocess
import sys

import polars as pl
import psutil
import pytest

import vssbatch
from tests import toys
from vssbatch.engine.cluster import connect
from vssbatch.engine.runs.running import run_spec
from vssbatch.engine.spec.loading import load_spec


def test_tables_do_not_depend_on_the_cluster(tmp_path, scheduler):
    from vssbatch.cli.demo_city import write_demo_city

    job = write_demo_city(tmp_path, stations=30)
    limits = (
        "reposition.iteration_limit=2000",
        "reposition.time_limit_s=200",
        "simulate.days=4000",
        "inventory.days=200",
    )
    options = [word for limit in limits for word in ("--set", limit)]
    tables = []
    for number, cluster in enumerate((("--workers", 1), ("--workers", 2), ("--scheduler", scheduler))):
        output = tmp_path / f"results-{number}"  # Its own, or it would reuse the work of the run before.
        done = toys.vssbatch("run", job, "--json", "--output", output, *options, *cluster)
        assert done.returncode == 0, done.stderr
        tables.append(toys.repeatable_tables(output, json.loads(done.stdout)["run_id"]))
    assert len(tables[0]["simulated_days"]) == 1 + 4 * 4010
    assert tables[0] == tables[1] == tables[2]


def test_variants_share_their_common_steps(tide, scheduler):
    tasks = {}
    spec = load_spec(tide, {"sweep.reposition.truck_capacity": [1, 2, 9], "reposition.shift_s": 2400})
    run = run_spec(spec, scheduler, None, lambda task, done, expected: tasks.update({task: done}))
    assert tasks["read trips"] == tasks["sort trips"] == tasks["station penalties"] == 1
    assert run.table("variants")["number"].to_list() == [1, 2, 9]
    largest = run.table("route_stops").group_by("variant", maintain_order=True).agg(pl.col("on_board").max())
    assert largest["on_board"][:2].to_list() == [1, 2]
    assert run.table("runs")["variant"].to_list() == ["all"]
    assert "With reposition.truck_capacity=9:" in run.summary


def test_a_variant_equals_the_same_job_run_alone(run):
    swept = run({"sweep.seed": [1, 2]}).table("simulated_days")
    alone = run({"seed": 2}).table("simulated_days").drop("run_id", "variant")
    assert swept.filter(variant="seed=2").drop("run_id", "variant").equals(alone)
    assert not swept.filter(variant="seed=1").drop("run_id", "variant").equals(alone)


def test_a_script_needs_no_main_guard(tide):
    script = tide.with_name("script.py")
    script.write_text(
        f"import vssbatch\nprint(vssbatch.run({str(tide)!r}, workers=1).table('stations').height)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=200)
    assert (done.stdout, done.stderr) == ("4\n", "")


def test_a_local_cluster_listens_on_loopback_only_and_leaves_no_worker():
    with connect(None, 1) as client:
        (worker,) = (psutil.Process(pid) for pid in client.run(lambda: __import__("os").getpid()).values())
        sockets = [each for process in (psutil.Process(), worker) for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
        assert list(client.nthreads().values()) == [1]
    assert not worker.is_running()


def test_a_refused_run_publishes_nothing(run, tide):
    with pytest.raises(vssbatch.InputError, match=r"demand.hours.*no trip starts"):
        run({"demand.hours": ["01:00", "02:00"]})
    assert not list(tide.parent.glob("results/*/*.parquet"))


def test_the_api_is_what_the_docs_list():
    assert vssbatch.__all__ == ["InputError", "Run", "RunError", "VssbatchError", "run"]
    assert all(getattr(vssbatch, name).__doc__ for name in vssbatch.__all__)
