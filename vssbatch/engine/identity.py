"""Which code this process runs. Quick to import, as workers are asked for it before anything else."""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
COMPUTING = (
    "astral", "charset-normalizer", "fastexcel", "highspy", "holidays", "llvmlite", "numba", "numpy", "osmium",
    "polars", "pyarrow", "pydantic", "pyomo", "scikit-learn", "scipy", "shapely", "tzdata", "tzfpy", "xgboost",
    "xgboost-cpu",
)  # fmt: skip
"""The libraries that read inputs or compute. A test sorts every dependency into these and the rest."""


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
    for name in COMPUTING:
        try:
            found[name.removesuffix("-cpu")] = version(name)
        except PackageNotFoundError:
            continue
    return found


def differences(theirs: dict[str, str], ours: dict[str, str]) -> str:
    """Such as "numpy 2.2 instead of 2.4". Empty if the libraries agree."""
    return ", ".join(
        f"{name} {theirs.get(name, 'missing')} instead of {ours.get(name, 'none')}"
        for name in sorted(theirs.keys() | ours.keys())
        if theirs.get(name) != ours.get(name)
    )
