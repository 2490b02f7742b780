"""Print the installed versions of all that vssbatch needs: python .ci/pins.py > deploy/constraints.txt"""

from importlib.metadata import requires, version

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

seen: set[tuple[str, str]] = set()
waiting = [("vssbatch", "")]
while waiting:
    name, extra = waiting.pop()
    if (name, extra) not in seen:
        seen.add((name, extra))
        for each in map(Requirement, requires(name) or ()):
            if each.marker is None or each.marker.evaluate({"extra": extra}):
                waiting += [(canonicalize_name(each.name), wanted) for wanted in ("", *each.extras)]
for name in sorted({name for name, _ in seen} - {"vssbatch"}):
    print(f"{name}=={version(name)}")
