"""Solve formulations that are written in Pyomo, without its solver plug-ins, which redirect standard output."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from vssbatch.models.solver.answer import Answer
from vssbatch.models.solver.solve import GAP, GRACE_S, solve
from vssbatch.models.solver.translation import Translation, translate
from vssbatch.models.solving import Stop

_LOCK = threading.RLock()


@contextmanager
def pyomo_lock() -> Iterator[None]:
    """Hold this while building or changing a model: Pyomo has global state. Leave it before solving.

    It can be nested, and `@pyomo_lock()` decorates a function.
    """
    with _LOCK:
        yield


def solve_model(
    model: Any,
    stop: Stop,
    warm_start: bool = False,
    gap: float = GAP,
    seed: int = 0,
    grace_s: float = GRACE_S,
    interior: bool = False,
    relax: bool = False,
) -> Answer:
    """As `solve`, with the variables' present values for a warm start. Translating counts against the limit.

    A solution is loaded into the variables; without one they keep their values. An LP's duals and reduced
    costs go into the model's suffixes `dual` and `rc`, if it has them. `relax` ignores integrality.
    """
    began = time.monotonic()
    with pyomo_lock():
        translation = translate(model)
        if relax:
            translation = replace(
                translation,
                program=replace(translation.program, integer=np.zeros(len(translation.columns), bool)),
            )
        start = translation.present_values() if warm_start else None
    left = replace(stop, seconds=max(0.0, stop.seconds - (time.monotonic() - began)))
    answer = solve(translation.program, left, start, gap, seed, grace_s, interior)
    with pyomo_lock():
        _load(model, translation, answer)
    return replace(answer, seconds=time.monotonic() - began)


def broken(model: Any) -> list[str]:
    """The names of the variables and constraints that the present values break: none, for a good warm start."""
    with pyomo_lock():
        translation = translate(model)
        program, values = translation.program, translation.present_values()
        columns = [translation.columns[at] for at in np.flatnonzero(program.broken_columns(values))]
        rows = [translation.rows[at] for at in np.flatnonzero(program.broken_rows(values))]
        return [component.name for component in columns + rows]


def _load(model: Any, translation: Translation, answer: Answer) -> None:
    if answer.values is not None:
        integer = translation.program.integer.tolist()
        for variable, value, whole in zip(translation.columns, answer.values.tolist(), integer, strict=True):
            variable.set_value(int(value) if whole else value, skip_validation=True)
    for name, components, prices in (
        ("dual", translation.rows, answer.row_duals),
        ("rc", translation.columns, answer.reduced_costs),
    ):
        suffix = model.component(name)
        if isinstance(suffix, pyo.Suffix):
            suffix.clear()
            if prices is not None:
                suffix.update(zip(components, prices.tolist(), strict=True))
