"""The commands and environments that the deployments hold, run on loopback."""

import datetime as dt
import http.client
import json
import os
import time
from zoneinfo import ZoneInfo

import polars as pl
import psutil
import pytest

from tests.deployments import Loopback, kubernetes, on_loopback, systemd
from tests.feeds import station_status
from tests.toys import command_json, repeatable_tables, vssbatch, write_tide


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with on_loopback(tmp_path_factory.mktemp("deployed"), "scheduler", "worker") as cluster:
        write_tide(cluster.data)
        yield cluster


@pytest.mark.parametrize("deployment", [kubernetes, systemd])
def test_the_other_deployments_hold_the_commands_that_are_run_here(cluster, deployment):
    theirs = Loopback(deployment(), cluster.folder, cluster.port).launches
    # One systemd unit runs and prunes, so its `prune` is also given a certificate, which it does not use.
    environment = theirs["prune"].environment
    theirs["prune"] = theirs["prune"]._replace(
        environment={key: value for key, value in environment.items() if "__CLIENT__" not in key}
    )
    # The collector never meets the cluster, so systemd does not give it the CA.
    ca = "DASK_DISTRIBUTED__COMM__TLS__CA_FILE"
    theirs["collect"].environment.setdefault(ca, cluster.launches["collect"].environment[ca])
    assert theirs == cluster.launches


def test_a_night_is_planned_and_pruned_and_a_submitted_run_resumes_from_it(cluster):
    def coming_day():
        return (dt.datetime.now(ZoneInfo("America/New_York")) + dt.timedelta(hours=12)).date()

    output, before = cluster.data / "results", coming_day()
    refused = cluster.run("nightly")  # The tide's trips are from 2023.
    assert refused.returncode == 2 and "trips_max_age_days" in refused.stderr, refused.stderr
    night = cluster.run("nightly", "--set", "city.trips_max_age_days=30000")
    assert night.returncode == 0, night.stderr
    lines = [json.loads(line) for line in night.stderr.splitlines()]
    warnings = pl.read_parquet(output / "notes" / "*.parquet").filter(kind="warning")["text"].to_list()
    assert [each["message"] for each in lines if each["logger"] == "vssbatch.plan"] == warnings != []
    (run,) = pl.read_parquet(output / "runs" / "*.parquet").to_dicts()
    assert run["service_date"] in (before, coming_day())

    checkpoints = [file for file in (output / "_work" / "checkpoints").rglob("*") if file.is_file()]
    os.utime(checkpoints[0], (time.time() - 30 * 86_400,) * 2)
    pruned = cluster.run("prune")
    assert pruned.returncode == 0, pruned.stderr
    assert [file for file in checkpoints if not file.exists()] == checkpoints[:1]

    # The worker has no client certificate, so the run's driver must show the worker's.
    client, scheduler = cluster.launches["nightly"].environment, ("--scheduler", cluster.address)
    submitted = vssbatch(
        "submit", cluster.data / "job.toml", *scheduler, "--date", run["service_date"], **client
    )
    assert submitted.returncode == 0, submitted.stderr
    record = command_json("wait", submitted.stdout.strip(), *scheduler, "--timeout-s", 120, **client)
    assert record["status"] == "succeeded", record
    assert record["tasks_reused"] > 0
    assert repeatable_tables(output, record["run_id"]) == repeatable_tables(output, run["run_id"])


def test_the_collector_stores_a_snapshot(cluster):
    feed = station_status({"007": 3, "B": 4}) | {"last_updated": int(time.time())}
    (cluster.data / "station_status.json").write_text(json.dumps(feed))
    done = cluster.run("collect", "--count", "1")
    assert done.returncode == 0, done.stderr
    assert pl.read_parquet(cluster.data / "availability" / "*.parquet")["bikes"].to_list() == [3, 4]


def test_every_port_speaks_tls_or_serves_nothing(cluster):
    parents = [psutil.Process(each.pid) for each in cluster.processes.started]
    processes = parents + [child for each in parents for child in each.children(recursive=True)]
    listening = [
        c.laddr for each in processes for c in each.net_connections() if c.status == psutil.CONN_LISTEN
    ]
    assert {address.ip for address in listening} == {"127.0.0.1"}

    def answer(port, route):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=20)
        try:
            connection.request("GET", route)
            return connection.getresponse().status
        except ConnectionError:  # A port without TLS would send Dask's greeting, which is another error.
            return "hung up"
        finally:
            connection.close()

    routes = "/health", "/metrics", "/json/identity.json", "/info/main/workers.html"
    answers = [{answer(address.port, route) for route in routes} for address in listening]
    # Scheduler, nanny and worker speak TLS. Scheduler and worker each have an HTTP server too.
    assert sorted(answers, key=str) == [{"hung up"}] * 3 + [{404}] * 2
