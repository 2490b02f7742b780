"""The streets of `street_lines`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vssbatch.report.parts import Results


@dataclass(frozen=True)
class Streets:
    """The lines of one rank: as encoded polylines, and as points, each with the number of its line."""

    rank: int
    polylines: list[str]
    points: NDArray[np.float64]
    line: NDArray[np.int64]


def streets_of(results: Results) -> list[Streets]:
    """Main roads first."""
    if "street_lines" not in results:
        return []
    ranks = results["street_lines"].sort("rank", maintain_order=True).partition_by("rank")
    texts = {own["rank"][0]: own["polyline"].to_list() for own in ranks}
    return [Streets(rank, polylines, *decode(polylines)) for rank, polylines in texts.items()]


def decode(polylines: list[str]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The latitudes and longitudes of Google's encoded polylines, and each point's line."""
    codes = np.frombuffer("".join(polylines).encode("ascii"), np.uint8).astype(np.int64) - 63
    ends = np.flatnonzero(codes < 32) + 1
    sizes = np.diff(ends, prepend=0)
    starts = ends - sizes
    shifts = 5 * (np.arange(len(codes)) - np.repeat(starts, sizes))
    values = np.add.reduceat((codes & 31) << shifts, starts)
    steps = np.where(values & 1, ~(values >> 1), values >> 1).reshape(-1, 2)
    line = np.searchsorted(np.cumsum([len(each) for each in polylines]), starts[::2], side="right")
    sums = steps.cumsum(axis=0)
    return (sums - (sums - steps)[np.searchsorted(line, line)]) / 1e5, line
