"""An S3 server for tests: moto, on loopback, in a process of its own."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import botocore.config
import botocore.session

BUCKET = "vssbatch-test"
_START_S = 120
_LOG = "MOCK_S3_LOG"


@contextmanager
def s3_server(bucket=BUCKET):
    """Serve an empty bucket, and yield the environment variables that lead a process to it.

    Give them to child processes: fsspec keeps the first S3 client that a process makes, endpoint and all.
    """
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "moto.log")
        command = [sys.executable, "-m", "moto.server", "--host", "127.0.0.1", "--port", "0"]
        with log.open("wb") as stream:
            server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream)
        try:
            environment = _environment(_endpoint(server, log))
            _make_bucket(environment, bucket)
            yield environment | {_LOG: str(log)}
        finally:
            server.kill()
            server.wait()


def downloads():
    """How often each object has been fetched so far, for a process that has the server's environment."""
    return Counter(re.findall(rf"GET /{BUCKET}/([^\s?]+) HTTP", Path(os.environ[_LOG]).read_text()))


def _endpoint(server, log):
    deadline = time.monotonic() + _START_S
    while server.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"Running on (http://127\.0\.0\.1:\d+)\D", log.read_text()):
            return found[1]
        time.sleep(0.05)
    raise RuntimeError(f"moto did not start:\n{log.read_text()}")


def _environment(endpoint):
    return {
        "AWS_ACCESS_KEY_ID": "dummy-access-key",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
        "AWS_SESSION_TOKEN": "dummy-session-token",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ENDPOINT_URL_S3": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
        "no_proxy": "127.0.0.1",
    }


def _make_bucket(environment, bucket):
    session = botocore.session.Session()
    for file in ("config_file", "credentials_file"):
        session.set_config_variable(file, os.devnull)
    client = session.create_client(
        "s3",
        region_name=environment["AWS_DEFAULT_REGION"],
        endpoint_url=environment["AWS_ENDPOINT_URL"],
        aws_access_key_id=environment["AWS_ACCESS_KEY_ID"],
        aws_secret_access_key=environment["AWS_SECRET_ACCESS_KEY"],
        config=botocore.config.Config(proxies={}),
    )
    try:
        client.create_bucket(Bucket=bucket)
    finally:
        client.close()
