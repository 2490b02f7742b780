"""The example jobs, pointed at the real data."""

import json
import re
import sys
from pathlib import Path

from benchmarks.harness import DATA, ROOT, real_data

VSSBATCH = (sys.executable, "-m", "vssbatch")
DOWNLOAD = re.compile(r'"\.\./data/([^"]+)"')
"""How an example names a file that its user downloads."""


def with_real_data(job: str, folder: str | Path, data: Path = DATA) -> Path:
    """A copy of an example job, in `folder`, that reads from `data` what the example reads from data/."""
    copy = Path(folder, f"{job}.toml")
    text = DOWNLOAD.sub(
        lambda found: json.dumps(real_data(found[1], data).as_posix(), ensure_ascii=False),
        (ROOT / "jobs" / copy.name).read_text(encoding="utf-8"),
    )
    copy.parent.mkdir(parents=True, exist_ok=True)
    copy.write_text(text, encoding="utf-8")
    return copy


def example_command(job: str, output: str, *settings: str) -> list[object]:
    """The command line that runs an example on the real data."""
    options = [word for setting in settings for word in ("--set", setting)]
    return [*VSSBATCH, "run", with_real_data(job, output), "--json", "--output", output, *options]
