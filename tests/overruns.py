"""Make a real solver process hang or crash in mid-solve, under this process or under a worker.

    overruns = Overruns(tmp_path / "overruns")
    cluster.start_worker(**overruns.environment)    # or: with overruns.in_this_process():
    overruns.arm()
    ...                                             # the next solve overruns
    assert overruns.sprung

Python runs `sitecustomize` at start-up. Ours makes the solver's process send itself a signal, so that nothing
depends on timing and even a tiny program overruns. The solve then takes its whole limit and the grace.
"""

import json
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

from vssbatch.models.solver.children import MODULE, close_idle

HOOK = f"""
import sys

if {MODULE!r} in sys.orig_argv:
    import json, os, pathlib
    from vssbatch.models.solver import wire

    folder, send, sent = pathlib.Path(__file__).parent, wire.send, set()

    def spring(ending):
        try:
            number, after = json.loads((folder / "armed").read_text())
            if ending or sent >= set(after):
                (folder / "armed").rename(folder / "sprung")
                os.kill(os.getpid(), number)
        except FileNotFoundError:
            pass

    def send_and_spring(pipe, kind, content=None):
        if kind != "ready":
            spring(ending=kind == "outcome")
        send(pipe, kind, content)
        sent.add(kind)
        if kind in ("ready", "outcome"):
            sent.clear()
        else:
            spring(ending=False)

    wire.send = send_and_spring
"""


class Overruns:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "sitecustomize.py").write_text(HOOK)

    @property
    def environment(self):
        """The variables for a process whose solves are to overrun."""
        return {"PYTHONPATH": os.pathsep.join(filter(None, [str(self.folder), os.environ.get("PYTHONPATH")]))}

    @contextmanager
    def in_this_process(self):
        close_idle()
        sys.path.insert(0, str(self.folder))
        try:
            yield self
        finally:
            sys.path.remove(str(self.folder))
            close_idle()

    def arm(self, after=("incumbent",), number=signal.SIGSTOP):
        """Signal one solve once it has reported all of `after` ("incumbent", "bound"), or else just before it ends."""
        (self.folder / "sprung").unlink(missing_ok=True)
        (self.folder / "arming").write_text(json.dumps([int(number), list(after)]))
        (self.folder / "arming").rename(self.folder / "armed")

    @property
    def sprung(self):
        return (self.folder / "sprung").exists()
