"""The errors that users see."""


class VssbatchError(Exception):
    """Base of the errors below. The message is complete: it needs no traceback."""


class InputError(VssbatchError):
    """A bad spec or input (exit code 2). The message names the file, the place, the cause and the remedy."""


class OutageError(InputError):
    """A feed or store that is down, or is refused as broken (exit code 2). The same job may work later."""


class RunError(VssbatchError):
    """A run that failed although its spec and inputs were accepted (exit code 1)."""
