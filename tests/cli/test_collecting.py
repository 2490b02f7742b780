import json
import logging
import os
import signal
import subprocess
import sys
import time

import pytest
from typer.testing import CliRunner

from tests.feeds import HANG, FeedServer, station_status
from tests.s3 import BUCKET, s3_server
from vssbatch.cli.main import app
from vssbatch.errors import InputError, RunError

COMMAND = [sys.executable, "-c", "from vssbatch.cli.main import main; main()", "collect"]

ON_S3 = """
import datetime, sys
import polars as pl
from vssbatch import storage
from vssbatch.inputs.snapshots import availability
from vssbatch.inputs.snapshots import collecting
from vssbatch.inputs.snapshots import snapshot_folder

url, folder = sys.argv[1:]
snapshot_folder.SETTLING = datetime.timedelta(0)
print(*collecting.collect_every(url, folder, float("inf"), 0.001, 4))
files = storage.expand([folder + "/*.parquet"])
history = availability.read_availability(files, pl.DataFrame({"station_id": ["a"]}), "UTC")
print(len(files), history.frame["bikes"].to_list(), history.counts)
"""


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_loop_even_during_a_fetch(tmp_path, stop):
    with FeedServer(404, station_status({"a": 1}), HANG) as server:
        command = [*COMMAND, server.url, "--output", tmp_path, "--every-s", "0.01", "--json"]
        with subprocess.Popen(
            command,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"VSSBATCH_HTTP_TIMEOUT_S": "200"},
            # A shell starts background jobs with Ctrl-C ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            try:
                while server.count < 3 and process.poll() is None:
                    time.sleep(0.02)
                process.send_signal(stop)
                out, log = process.communicate(timeout=30)
            finally:
                process.kill()
    assert process.returncode == 0, log
    assert json.loads(out) == {
        "stored": 1,
        "repeated": 0,
        "failed": 1,
        "availability": f"{tmp_path}/*.parquet",
    }
    assert "answered 404" in log
    assert "Traceback" not in log


@pytest.mark.parametrize(
    ("options", "kind", "message"),
    [
        ("", InputError, "no such file"),
        ("--count 2", InputError, "--count needs --every-s"),
        ("--every-s 0", InputError, "--every-s is 0"),
        ("--max-age-s nan", InputError, "--max-age-s is nan"),
        ("--every-s 0.001 --count 2", RunError, "No fetch"),
    ],
)
def test_mistakes(tmp_path, monkeypatch, options, kind, message):
    for logger in map(logging.getLogger, ("vssbatch", "distributed", "")):
        for setting in ("handlers", "propagate", "level"):  # The command changes them; this puts them back.
            monkeypatch.setattr(logger, setting, getattr(logger, setting))
    arguments = ["collect", str(tmp_path / "none.json"), "--output", str(tmp_path), *options.split()]
    with pytest.raises(kind, match=message):
        CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_a_history_on_s3_is_stored_merged_and_read():
    times = [1_700_000_000, 1_700_000_060, 1_700_100_000]
    feeds = [station_status({"a": k}) | {"last_updated": at} for k, at in enumerate(times)]
    with s3_server() as environment, FeedServer(*feeds) as server:
        command = [sys.executable, "-c", ON_S3, server.url, f"s3://{BUCKET}/status"]
        done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.stdout == "stored stored stored repeated\n2 [0, 1, 2] {'kept': 3}\n", done.stderr
