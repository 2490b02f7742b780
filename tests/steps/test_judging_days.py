"""No planning draws from the random days that judge it."""

import sys
import traceback
import zlib
from types import SimpleNamespace

from tests.steps.test_backtest import BACKTEST, computed
from tests.toys import TIDE, write_tide
from vssbatch.models import streams
from vssbatch.steps.kit.sampled_days import EVALUATE

MARKED = "marked as judging"
JUDGES = {
    "simulate": {"compute"},
    "bounds": {"compute"},
    "dispatch": {"_simulate"},
    "docks": {"simulate_docks"},
    "backtest": {"play_stretch", "gather"},
}
"""The only steps that may draw the judging days, and the functions in which they may."""
PLANNING = {"plan_night", "tuned_rule", "foresee", "tonights_penalty"}
EVERYTHING = {
    "inventory.method": "search",
    "simulate.days": 2,
    "bounds": {},
    "docks": {"add": 2},
    "reliability": {"realizations": 10},
    "dispatch": {"trucks": 1, "hours": ["07:00", "08:00"], "days": 1, "forecaster": "rates"},
    "backtest.to": "2023-03-21",
    "backtest.histories": 1,
}


def test_no_planning_draws_from_the_days_that_judge_it(tmp_path, monkeypatch):
    """The judges are moved to a marked stream. Whatever else is drawn then is planning's."""
    planned, judged, steps = set(), [], []

    def recorded(purpose):
        if purpose.decode().startswith(MARKED):
            judged.append((purpose.decode(), steps[-1], {frame.name for frame in traceback.extract_stack()}))
        else:
            planned.add(purpose.decode())
        return zlib.crc32(purpose)

    monkeypatch.setattr(streams, "zlib", SimpleNamespace(crc32=recorded))
    monkeypatch.setattr(
        "vssbatch.engine.tasks.progress.Progress.begin", lambda _, step, *__: steps.append(step)
    )
    for name, module in list(sys.modules.items()):
        if name.startswith("vssbatch.") and "EVALUATE" in vars(module):
            monkeypatch.setattr(module, "EVALUATE", MARKED)
    computed(write_tide(tmp_path, TIDE + BACKTEST), EVERYTHING)

    assert {"inventory", "docks", "reposition"} <= planned
    assert {step for _, step, _ in judged} == set(JUDGES)
    assert not planned & {EVALUATE, *(purpose.replace(MARKED, EVALUATE) for purpose, _, _ in judged)}
    for purpose, step, callers in judged:
        assert callers & JUDGES.get(step, set()) and not callers & PLANNING, f"{step} plans on {purpose}"
