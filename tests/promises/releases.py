"""The released commits, and running a version of the source whatever is installed."""

import io
import json
import os
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

import pytest

# Oldest first. A release adds its commit here, and none is ever taken out.
RELEASES = ("9f3d0fe",)

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Source:
    """A folder that holds the package, and the variables that it runs with."""

    root: Path
    variables: dict

    @property
    def environment(self):
        # Without a safe path, a package in the working folder would come first.
        return {"PYTHONPATH": str(self.root), "PYTHONSAFEPATH": "1"} | self.variables

    def python(self, *words):
        command = [sys.executable, *map(str, words)]
        done = subprocess.run(
            command, capture_output=True, encoding="utf-8", env=os.environ | self.environment
        )
        assert done.returncode == 0, f"{self.root}: {command} failed:\n{done.stderr}"
        return done.stdout

    def command(self, *words):
        """What `vssbatch WORDS --json` prints."""
        return json.loads(self.python("-m", "vssbatch", *words, "--json"))


TODAY = Source(ROOT, {})


def extract(commit, folder, repository=ROOT):
    """A commit's source. Without it a test skips, or fails where VSSBATCH_REQUIRE_HISTORY is set."""
    stop = pytest.fail if os.environ.get("VSSBATCH_REQUIRE_HISTORY") else pytest.skip
    try:
        done = subprocess.run(
            ["git", "archive", commit, "vssbatch", "jobs"], capture_output=True, cwd=repository
        )
    except FileNotFoundError:
        stop(f"git is not installed, and release {commit} comes from its history")
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()
        stop(f"release {commit} is not in the git history ({cause}): use a full clone")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    # On jobs this small, the kernels run as plain Python in less time than they take to compile.
    uncompiled = {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(folder / "numba")}
    return Source(folder, uncompiled | {"PYTHONDONTWRITEBYTECODE": ""})
