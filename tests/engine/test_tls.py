"""Who is let in by a scheduler that is set up as deploy/ sets it up."""

import json
import socket
import ssl
import time

import pytest

from tests.deployments import TLS, make_certificates, on_loopback
from tests.toys import command_json, vssbatch

SOON = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with on_loopback(tmp_path_factory.mktemp("tls"), "scheduler") as cluster:
        make_certificates(cluster.folder / "other").check_returncode()
        yield cluster


def identity(folder):
    return {f"{TLS}CLIENT__CERT": str(folder / "client.crt"), f"{TLS}CLIENT__KEY": str(folder / "client.key")}


def test_a_client_with_a_certificate_is_let_in(cluster):
    assert (
        command_json("runs", "--scheduler", cluster.address, **cluster.launches["nightly"].environment) == []
    )


@pytest.mark.parametrize("client", ["no certificate", "another CA's", "distrusts the scheduler", "plain tcp"])
def test_other_clients_get_a_clear_error_and_start_nothing(cluster, tide, client):
    trust = {f"{TLS}CA_FILE": str(cluster.certificates / "ca.crt")}
    distrust = {f"{TLS}CA_FILE": str(cluster.folder / "other" / "ca.crt")}
    address, environment = {
        "no certificate": (cluster.address, trust),
        "another CA's": (cluster.address, trust | identity(cluster.folder / "other")),
        "distrusts the scheduler": (cluster.address, distrust | identity(cluster.certificates)),
        "plain tcp": (cluster.address.replace("tls:", "tcp:"), {}),
    }[client]
    began = time.monotonic()
    done = vssbatch("run", tide, "--scheduler", address, **environment, **SOON)
    assert time.monotonic() - began < 30, "Dask's configured time limit was not honoured"
    assert done.returncode == 1
    assert f"The scheduler at {address} cannot be reached" in done.stderr
    assert "distributed.comm.tls" in done.stderr and "Traceback" not in done.stderr
    (record,) = (file for file in (tide.parent / "results").rglob("*") if file.is_file())
    assert json.loads(record.read_text())["status"] == "failed"  # For monitors. Nothing else is written.


@pytest.mark.parametrize(("folder", "is_greeted"), [("tls", True), ("other", False), (None, False)])
def test_it_is_the_scheduler_that_refuses(cluster, folder, is_greeted):
    """Without a certificate Dask's client gives up before it connects, which shows nothing of the scheduler."""
    context = ssl.create_default_context(cafile=cluster.certificates / "ca.crt")
    context.check_hostname = False
    if folder:
        context.load_cert_chain(*identity(cluster.folder / folder).values())
    with socket.create_connection(("127.0.0.1", cluster.port), timeout=20) as plain:
        try:
            with context.wrap_socket(plain) as secure:
                greeting = secure.recv(1)
        except (ssl.SSLError, ConnectionError):
            greeting = b""
    assert bool(greeting) == is_greeted
