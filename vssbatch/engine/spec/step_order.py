"""Which steps a spec asks for, and in what order."""

from typing import Any

from vssbatch.engine.spec.loading import JobSettings
from vssbatch.steps.kit.settings import Settings
from vssbatch.steps.kit.step import Step
from vssbatch.steps.registry import STEPS


def steps_of(spec: JobSettings) -> list[Step[Any]]:
    """The steps that the sections ask for and those that they need, each after the ones that feed it."""
    possible = [kind for kind in STEPS if getattr(spec, kind.section) or not kind.stands_alone]
    sections = {name: value for name, value in spec if isinstance(value, Settings)}
    every = [kind(getattr(spec, kind.section) or kind.settings_type(), sections) for kind in possible]
    chosen = [step for step in every if getattr(spec, step.section) is not None and step.is_requested()]
    for step in chosen:  # The list grows while it is walked.
        for product in step.needs():
            provider = next(each for each in every if product in each.provides)
            if provider not in chosen:
                chosen.append(provider)
    ordered: list[Step[Any]] = []
    waiting = [step for step in every if step in chosen]
    while waiting:
        ready = next(step for step in waiting if not any(_feeds(other, step) for other in waiting))
        ordered.append(ready)
        waiting.remove(ready)
    return ordered


def _feeds(provider: Step[Any], step: Step[Any]) -> bool:
    return provider is not step and any(product in provider.provides for product in step.needs() + step.uses)
