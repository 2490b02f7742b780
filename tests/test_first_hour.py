"""docs/first-hour.md, followed step by step on Jersey City's real files.

With VSSBATCH_REWRITE_DOCS=1 the page gets the present output, in place of a comparison.
"""

import json
import os
import re
import shlex
import shutil
import time
from pathlib import Path

import polars as pl

from tests.feeds import FeedServer
from tests.toys import vssbatch

PAGE = Path(__file__).parents[1] / "docs" / "first-hour.md"
FEED = "https://gbfs.citibikenyc.com/gbfs/en/station_status.json"
SAVED_AT = 1754013600  # 22:00 on 31 July 2025, in New York
BLOCK = re.compile(r"(?s)```(console|toml|crontab)\n(.*?)```")


def gbfs(stations, at):
    return {"last_updated": at, "ttl": 60, "version": "1.1", "data": {"stations": stations.to_dicts()}}


def download(source, folder):
    """Save the recorded feeds as their publisher served them, and return the status."""
    folder.mkdir()
    shutil.copy(source / "JC-202507-citibike-tripdata.csv.zip", folder)
    status = pl.read_csv(source / "status.csv.gz", schema_overrides={"station_id": pl.String})
    at = status.filter(pl.col("last_updated") <= SAVED_AT)["last_updated"].max()
    status = status.filter(last_updated=at).drop("last_updated")
    stations = pl.read_csv(source / "stations.csv", schema_overrides={"station_id": pl.String})
    for name, rows in (("station_information", stations), ("station_status", status)):
        (folder / f"{name}.json").write_text(json.dumps(gbfs(rows, at)))
    return status


def printed(line, scheduler):
    words = shlex.split(line)[1:]
    done = vssbatch(*words, *(["--scheduler", scheduler] if words[0] == "run" else []))
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return done.stdout.replace(f"{Path.cwd()}/", "")


def wording(text):
    """Run ids and times differ from run to run, and the last digits of a figure from machine to machine."""
    return re.sub(r"[\w:-]*\d[\w,.:-]*", "#", text).split()


def test_the_page_shows_what_each_command_prints(data, scheduler, tmp_path, monkeypatch):
    status = download(data / "cities" / "jersey-city-2025-07", tmp_path / "downloads")
    monkeypatch.chdir(tmp_path)

    def live(_):
        return gbfs(status.with_columns(last_reported=int(time.time())), int(time.time()))

    def follow(block):
        kind, text = block.groups()
        if kind == "toml":
            (tmp_path / text.partition("\n")[0].removeprefix("# ")).write_text(text)
        elif kind == "crontab":
            for line in re.findall(r"vssbatch [^&\n]*", text.replace(FEED, feed.url)):
                printed(line, scheduler)
        else:
            text = "".join(
                f"$ {line}\n{printed(line, scheduler)}" for line in re.findall(r"(?m)^\$ (.*)", text)
            )
        return f"```{kind}\n{text}```"

    with FeedServer(live) as feed:
        page = BLOCK.sub(follow, PAGE.read_text(encoding="utf-8"))
    if os.environ.get("VSSBATCH_REWRITE_DOCS"):
        PAGE.write_text(page, encoding="utf-8")
    assert wording(page) == wording(PAGE.read_text(encoding="utf-8"))
    assert feed.count >= 2 and len(list(tmp_path.glob("sheets/*/driver-1.html"))) == 2


def test_the_readme_shows_the_same_job_and_its_first_lines():
    (_, job), (_, printed) = BLOCK.findall((PAGE.parents[1] / "README.md").read_text(encoding="utf-8"))
    page = PAGE.read_text(encoding="utf-8")
    assert job in page and printed.removesuffix("...\n") in page
