import datetime as dt
import json
import shutil
import socket
from pathlib import Path

import boto3
import dask
import pytest
from botocore.config import Config

import vssbatch
from tests import toys
from tests.clusters import Cluster, until
from tests.s3 import BUCKET, s3_server
from vssbatch.engine.runs.following import Follower, following
from vssbatch.engine.runs.records import Ledger, Record, now
from vssbatch.engine.runs.submitting import submit
from vssbatch.engine.spec.loading import load_spec
from vssbatch.results.layout import new_run_id


def test_a_submitted_run_is_followed_from_other_shells(tide, scheduler, run, tmp_path):
    output, stranger = tide.with_name("results"), {"XDG_STATE_HOME": str(tmp_path / "elsewhere")}
    done = toys.vssbatch("submit", tide, "--scheduler", scheduler)
    assert done.returncode == 0, done.stderr
    run_id = done.stdout.strip()
    waited = toys.vssbatch("wait", run_id)
    assert waited.returncode == 0, waited.stderr
    assert "rider hours saved" in waited.stdout
    assert toys.command_json("status", run_id, "--scheduler", scheduler, **stranger)["status"] == "succeeded"
    assert [each["run_id"] for each in toys.command_json("runs", output, **stranger)] == [run_id]
    direct = run({"output": "direct"}).run_id
    assert toys.repeatable_tables(output, run_id) == toys.repeatable_tables(tide.with_name("direct"), direct)


def test_jobs_share_a_single_one_thread_worker(tide, scheduler):
    run_ids = [submit(load_spec(tide, {"seed": seed}), scheduler).run_id for seed in range(3)]
    with following(None, None, scheduler) as follower:
        assert [follower.wait(run_id, 200).status for run_id in run_ids] == ["succeeded"] * 3
        assert set(run_ids) <= {each.run_id for each in follower.runs()}


@pytest.mark.parametrize("through", ["scheduler", "output"])
def test_cancelling_stops_one_run_and_spares_another(tide, scheduler, tmp_path, monkeypatch, through):
    output = tide.with_name("results")
    long = submit(load_spec(tide, {"simulate.days": 1_000_000}), scheduler).run_id
    until(lambda: len(list(output.glob("_work/checkpoints/*"))) > 8)
    other = submit(load_spec(tide), scheduler).run_id
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "elsewhere"))
    place = {"scheduler": (None, scheduler), "output": (str(output), None)}[through]
    with following(long, *place) as follower:
        assert follower.cancel(long).status == "cancelled"
        assert follower.wait(other, 60).status == "succeeded"
        assert follower.cancel(other).status == "succeeded"
    assert {file.stem for file in output.glob("*/*.parquet")} == {other}


def test_a_failed_run_shows_its_cause(tide, scheduler):
    tide.with_name("stations.csv").write_text(toys.STATIONS.replace(",8\nC", ",many\nC"))
    run_id = submit(load_spec(tide), scheduler).run_id
    done = toys.vssbatch("wait", run_id, "--json", "--log-format", "json")
    assert done.returncode == 2
    assert json.loads(done.stdout)["status"] == "failed"
    last = [json.loads(line) for line in done.stderr.splitlines()][-1]
    assert last["level"] == "error"
    assert "stations.csv, line 3" in last["message"]


def test_submit_refuses_a_missing_input_at_once(tide, scheduler):
    with pytest.raises(
        vssbatch.InputError, match=r"city.trips \(as overridden\): .*none.csv: no such file.$"
    ):
        submit(load_spec(tide, {"city.trips": "none.csv"}), scheduler)


@pytest.mark.parametrize(
    ("status", "silent_s", "shown"),
    [("running", 5, "running"), ("running", 50, "dead"), ("queued", 50, "queued"), ("queued", 4000, "dead")],
)
def test_silence_ends_in_dead(tmp_path, status, silent_s, shown):
    ledger, at = Ledger(str(tmp_path), None), now() - dt.timedelta(seconds=silent_s)
    record = Record(run_id=new_run_id(), job="j", status=status, output="o", updated_at=at, is_submitted=True)
    ledger.write(record)
    assert Follower(ledger).status(record.run_id).status == shown


def test_a_run_that_the_scheduler_dropped_is_dead(scheduler):
    record = Record(run_id=new_run_id(), job="j", status="running", output="o", is_submitted=True)
    with following(record.run_id, None, scheduler) as follower:
        follower._ledger.write(record)
        assert "gave the run up" in follower.status(record.run_id).cause


def test_a_published_run_has_succeeded_whatever_its_record_says(run, tide):
    done, ledger = run(), Ledger(str(tide.with_name("results")), None)
    ledger.write(ledger.read(done.run_id).changed(status="running", updated_at=now() - dt.timedelta(1)))
    assert Follower(ledger).status(done.run_id).summary == done.summary
    tide.with_name("results").joinpath("_work", "runs", f"{done.run_id}.json").write_text("{")
    assert Follower(ledger).status(done.run_id).tables == done.tables


@pytest.mark.parametrize("run_id", ["../../runs", new_run_id()], ids=["path", "unknown"])
def test_a_wrong_run_id_is_refused(tmp_path, run_id):
    with (
        pytest.raises(vssbatch.InputError, match=r"not a run id|no run"),
        following(run_id, str(tmp_path), None) as f,
    ):
        f.status(run_id)


def test_a_job_name_is_no_path(run, tide):
    name, before = "../../x'; --\n", set(tide.parents[1].rglob("*"))
    assert run({"name": name}).table("runs")["job"].to_list() == [name]
    assert all(
        path.is_relative_to(tide.with_name("results")) for path in set(tide.parents[1].rglob("*")) - before
    )


def test_an_unreachable_scheduler_is_a_clear_error(tide):
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.5s"}):
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(vssbatch.RunError, match=r"scheduler at tcp://127.0.0.1:\d+ cannot be reached"):
            submit(load_spec(tide), f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def test_a_cluster_without_the_right_workers_is_refused(tide, tmp_path, monkeypatch):
    other = shutil.copytree(Path(vssbatch.__file__).parent, tmp_path / "other" / "vssbatch")
    (other / "errors.py").write_text((other / "errors.py").read_text() + "# another build\n")
    with Cluster(tmp_path / "cluster") as cluster:
        cluster.start_scheduler()
        with monkeypatch.context() as patch, pytest.raises(vssbatch.RunError, match="no workers"):
            patch.setenv("VSSBATCH_WORKER_WAIT_S", "0.5")
            vssbatch.run(tide, scheduler=cluster.address)
        cluster.start_worker(PYTHONPATH=str(other.parent))
        with pytest.raises(vssbatch.RunError, match=r"worker at .* has vssbatch .*, but this is vssbatch"):
            submit(load_spec(tide), cluster.address)
    assert not list(tide.parent.glob("results/_work/checkpoints/*"))


@pytest.mark.skipif(not Path("/proc/self/cwd").exists(), reason="needs a path that differs between processes")
def test_paths_that_workers_do_not_share_are_refused(tide, scheduler, monkeypatch):
    monkeypatch.chdir(tide.parent)
    with pytest.raises(vssbatch.InputError, match=r"city.status.*no such file.*as the worker at .* sees it"):
        vssbatch.run(tide, scheduler=scheduler, overrides={"city.status": "/proc/self/cwd/status.csv"})
    with pytest.raises(vssbatch.RunError, match="does not see what others write"):
        vssbatch.run(tide, scheduler=scheduler, output="/proc/self/cwd/results")


def test_a_job_lives_on_s3(tide, run, tmp_path):
    job, output = f"s3://{BUCKET}/city/job.toml", f"s3://{BUCKET}/city/results"
    with s3_server() as aws, Cluster(tmp_path / "cluster", **aws) as cluster:
        cluster.start_scheduler()
        cluster.start_worker()
        files = boto3.Session("dummy", "dummy", region_name="us-east-1").client(
            "s3", endpoint_url=aws["AWS_ENDPOINT_URL"], config=Config(proxies={})
        )
        for file in tide.parent.iterdir():
            files.put_object(Bucket=BUCKET, Key=f"city/{file.name}", Body=file.read_bytes())
        options = ("--scheduler", cluster.address, "--set", "city.trips=trip*.csv")
        run_id = toys.command_json("submit", job, *options, **aws)["run_id"]
        assert toys.command_json("wait", run_id, **aws)["status"] == "succeeded"
        again = toys.vssbatch("run", job, *options, **aws)
        assert "0 tasks were computed" in again.stderr
        assert toys.command_json("prune", output, "--runs-older-than-days", 0, **aws)["runs"] == 1
        for entry in files.list_objects_v2(Bucket=BUCKET, Prefix="city/results/")["Contents"]:
            copy = tmp_path / "copy" / entry["Key"]
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(files.get_object(Bucket=BUCKET, Key=entry["Key"])["Body"].read())
            assert b"dummy-" not in copy.read_bytes()
        files.close()
    (kept,) = tmp_path.glob("copy/city/results/runs/*")
    assert kept.stem != run_id
    assert toys.repeatable_tables(kept.parents[1], kept.stem) == toys.repeatable_tables(
        tide.with_name("results"), run().run_id
    )
