"""Messages on the pipes between a process and its solver. Nobody else can write to them."""

import pickle
from typing import IO, Any


def send(pipe: IO[bytes], kind: str, content: Any = None) -> None:
    pickle.dump((kind, content), pipe, protocol=pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def receive(pipe: IO[bytes]) -> tuple[str, Any]:
    """The next message. Raises EOFError if the other end has gone, even in the middle of one."""
    try:
        return pickle.load(pipe)
    except pickle.UnpicklingError as error:
        raise EOFError from error
