"""Random streams that do not depend on workers, batching or retries."""

import zlib

import numpy as np


def stream_key(seed: int, purpose: str) -> int:
    """63 well-mixed bits for (seed, purpose), from which a kernel derives a stream for each day."""
    return int(stream(seed, purpose).integers(1 << 63))


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """The generator for one purpose ("evaluate", "reposition", ...) and one day, start or cluster."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), index))
    )
