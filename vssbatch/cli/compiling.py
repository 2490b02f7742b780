"""The command that fills the kernels' cache."""

import json
import logging
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vssbatch.cli.options import LogFormat
from vssbatch.errors import RunError

if TYPE_CHECKING:
    from vssbatch.engine.spec.loading import JobSpec

_TRUCKS = {"trucks": 2, "iteration_limit": 200, "shift_s": 3600, "time_limit_s": 600}
_REPLAY = {"from": "2025-04-21", "to": "2025-04-22"}
_DESIGN = {"candidates": "sites.csv", "zones": "zones.csv", "demand": "flows.csv", "stations": 3}
_COMMUTE = {"scenario": {"commuters": 12, "workplaces": 2}, "iteration_limit": 1}
_CITY: dict[str, dict[str, str]] = {
    "city": {
        "timezone": "America/New_York",
        "trips": "trips/*.parquet",
        "stations": "station_information.json",
        "status": "station_status.json",
    },
    "demand": {"to": "2025-04-13"},
}
JOBS: dict[str, dict[str, Any]] = {
    "the night": _CITY
    | {
        "inventory": {"days": 10, "iteration_limit": 2},
        "reposition": _TRUCKS | {"look_ahead": True},
        "simulate": {"days": 3, "replay": _REPLAY},
    },
    "the streets": {
        "city": _CITY["city"] | {"streets": "streets.geojson"},
        "demand": _CITY["demand"],
        "inventory": {"method": "single-station"},
        "reposition": _TRUCKS,
    },
    "the backtest": _CITY | {"reposition": _TRUCKS, "backtest": _REPLAY},
    "two kinds of bike": {
        "city": _CITY["city"] | {"status": "status_by_kind.parquet"},
        "demand": _CITY["demand"],
        "vehicles": {"electric_share": 0.5},
        "reposition": _TRUCKS,
        "simulate": {"days": 3, "replay": _REPLAY},
        "backtest": _REPLAY | {"planners": ["auto"]},
    },
    "the studies": _CITY
    | {
        "inventory": {"method": "single-station", "curves": "network", "days": 10},
        "reliability": {"target": 0.5, "realizations": 100, "iteration_limit": 5},
        "simulate": {"days": 3, "policies": ["none", "complete"], "waiting": True},
        "bounds": {"days": 1, "plans": ["status"], "iteration_limit": 2},
        "docks": {"add": 2, "days": 3},
        "dispatch": {"trucks": 1, "days": 1, "hours": ["07:00", "09:00"], "forecaster": "rates"},
    },
    "design and commuting": {"design": _DESIGN | {"iteration_limit": 200}, "commute": _COMMUTE},
}
"""Numba compiles for the types that a call brings, so small real jobs are the one sure way to get the right ones."""


def compile_kernels(log_format: LogFormat = "text") -> None:
    """Compile the numerical kernels now, so that no run has to. Use it once after installing."""
    from vssbatch.engine.runs.running import run_spec
    from vssbatch.models.compiled import cache_root
    from vssbatch.steps.reliability.methods import warm_up

    if (cache := cache_root()) is None:
        raise RunError(
            "There is no folder to keep compiled kernels in. Set NUMBA_CACHE_DIR to a writable one."
        )
    with tempfile.TemporaryDirectory() as folder:
        for name, job in write_jobs(Path(folder)).items():
            logging.getLogger("vssbatch").info("Compiling for %s, on a small synthetic city", name)
            run_spec(job, None, 1)  # Through a worker, since arrays may arrive there with other flags.
    warm_up()
    print(f"The compiled kernels are in {cache}.")


def write_jobs(folder: Path) -> dict[str, "JobSpec"]:
    """The jobs, and the synthetic files that they read."""
    from vssbatch.cli.demo_city import write_demo_city
    from vssbatch.engine.spec.loading import load_spec

    write_demo_city(folder, stations=12)
    points = "".join(f"p{each},{45 + each // 3 * 0.008},{7 + each % 3 * 0.012}\n" for each in range(9))
    (folder / "sites.csv").write_text(f"site_id,lat,lon\n{points}")
    (folder / "zones.csv").write_text(f"zone_id,lat,lon\n{points}")
    flows = "".join(f"p{each},p{(each + 4) % 9},20\n" for each in range(9))
    (folder / "flows.csv").write_text(f"origin_id,destination_id,trips\n{flows}")
    stations = json.loads((folder / "station_information.json").read_text())["data"]["stations"]
    street = {"type": "LineString", "coordinates": [[each["lon"], each["lat"]] for each in stations]}
    (folder / "streets.geojson").write_text(json.dumps({"type": "Feature", "geometry": street}))
    with chdir(folder):
        return {name: load_spec(job) for name, job in JOBS.items()}
