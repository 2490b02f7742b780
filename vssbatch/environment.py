"""Internal. The limits that belong to a machine and not to a job, which environment variables set."""

import math
import os
from dataclasses import dataclass

from vssbatch.errors import InputError


@dataclass(frozen=True)
class Variable:
    name: str
    default: float
    least: float = 0.0

    @property
    def value(self) -> float:
        text = os.environ.get(self.name)
        try:
            value = float(text) if text else self.default
        except ValueError:
            value = math.nan
        if not self.least <= value < math.inf:
            raise InputError(
                f"The variable {self.name} is {text!r}. Set a number of at least {self.least:g}."
            )
        return value


HTTP_TIMEOUT_S = Variable("VSSBATCH_HTTP_TIMEOUT_S", 20, least=0.01)
HTTP_RETRIES = Variable("VSSBATCH_HTTP_RETRIES", 3)
WORKER_WAIT_S = Variable("VSSBATCH_WORKER_WAIT_S", 45)
STALL_S = Variable("VSSBATCH_STALL_S", 600, least=1)
DEAD_AFTER_S = Variable("VSSBATCH_DEAD_AFTER_S", 45, least=1)
