"""Print the installed versions of all that vssbatch needs: python .ci/pins.py > deploy/constraints.txt"""

import tomllib
from importlib.metadata import requires, version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

# The metadata of an editable install may be out of date.
own = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]["dependencies"]
seen: set[tuple[str, str]] = set()
waiting = [("vssbatch", "")]
while waiting:
    name, extra = waiting.pop()
    if (name, extra) not in seen:
        seen.add((name, extra))
        for each in map(Requirement, own if name == "vssbatch" else requires(name) or ()):
            if each.marker is None or each.marker.evaluate({"extra": extra}):
                waiting += [(canonicalize_name(each.name), wanted) for wanted in ("", *each.extras)]
for name in sorted({name for name, _ in seen} - {"vssbatch"}):
    print(f"{name}=={version(name)}")
