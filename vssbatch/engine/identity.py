"""Which code this process runs. Quick to import, as workers are asked for it before anything else."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_COMPUTING = ("highspy", "holidays", "numba", "numpy", "polars", "pyarrow", "pyomo", "scipy", "tzdata")


def _source_digest() -> str:
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(_PACKAGE).as_posix() for file in _PACKAGE.rglob("*.py")):
        digest.update(repr((name, (_PACKAGE / name).read_text(encoding="utf-8"))).encode())
    return digest.hexdigest()[:12]


CODE = f"{version('vssbatch')}+{_source_digest()}"
"""The version and a digest of the source, since two builds may share a version number."""


@cache
def libraries() -> dict[str, str]:
    """The versions of the libraries that results depend on."""
    found = {}
    for name in _COMPUTING:
        try:
            found[name] = version(name)
        except PackageNotFoundError:
            continue
    return found
