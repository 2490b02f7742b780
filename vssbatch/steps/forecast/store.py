"""Trained models in the output folder, named after what they are for and the time up to which they learnt."""

import datetime as dt
import hashlib
import json
from contextlib import suppress

import numpy as np

from vssbatch import storage
from vssbatch.models.forecast.model import Model
from vssbatch.steps.forecast.history import Recorded

_STAMP = "%Y%m%dT%H%MZ"
Stored = np.ndarray | None


def folder_for(output: str, purpose: object) -> str:
    return storage.join(output, "_models", hashlib.sha256(json.dumps(purpose).encode()).hexdigest()[:16])


def load_models(
    folder: str, names: list[str], until: dt.datetime, retrain_days: int
) -> dict[str, tuple[dt.datetime, np.ndarray]]:
    """The newest of each that is recent enough and has seen nothing from `until` on, with the time up to which it
    learnt. A damaged one is passed over."""
    oldest, newest = (f"{each:{_STAMP}}" for each in (until - dt.timedelta(retrain_days), until))
    found: dict[str, tuple[dt.datetime, np.ndarray]] = {}
    for entry in sorted(storage.listing(folder), key=lambda entry: entry.name, reverse=True):
        stamp, _, name = entry.name.removesuffix(".ubj").partition("-")
        if (
            name in names
            and name not in found
            and oldest < stamp <= newest
            and (content := storage.load(entry.location))
        ):
            with suppress(ValueError, TypeError):
                Model.restore(stored := np.frombuffer(content, np.uint8))
                found[name] = dt.datetime.strptime(stamp, _STAMP).replace(tzinfo=dt.UTC), stored
    return found


def uncorrected(
    found: dict[str, tuple[dt.datetime, np.ndarray]], recorded: Recorded
) -> dict[str, np.ndarray]:
    """Those whose days, as far as the series still has them, are what they were."""
    kept = {}
    for name, (until, stored) in found.items():
        now, then = recorded.fingerprints(until), Model.restore(stored).learnt_from()
        if all(now[day] == then[day] for day in now.keys() & then.keys()):
            kept[name] = stored
    return kept


def save_models(folder: str, models: dict[str, np.ndarray], until: dt.datetime) -> None:
    for name, stored in models.items():
        with storage.writing(storage.join(folder, f"{until:{_STAMP}}-{name}.ubj")) as stream:
            stream.write(stored.tobytes())
