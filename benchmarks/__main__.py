"""Run the named benchmarks, or all of them."""

import importlib
import sys
from pathlib import Path

from benchmarks.harness import MissingDataError


def main(names: list[str]) -> None:
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark {', '.join(sorted(unknown))}. There are: {', '.join(known)}")
    for name in names or known:
        print(f"== {name}", flush=True)
        try:
            for figure in importlib.import_module(f"benchmarks.bench_{name}").figures():
                print(figure, flush=True)
        except MissingDataError as missing:
            print(f"Skipped: {missing}. Set VSSBATCH_TEST_DATA (see docs/benchmarks.md).", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
