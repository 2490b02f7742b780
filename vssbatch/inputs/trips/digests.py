"""A batch of trips in some twenty bytes a row: enough to judge them once the stations are matched."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from vssbatch.inputs.files.clock import DAY, SECOND, Clock
from vssbatch.inputs.files.hints import Hints
from vssbatch.inputs.stations.spellings import Spellings
from vssbatch.inputs.trips.batches import COORDINATES, NAMES, STATIONS, TIMES
from vssbatch.inputs.trips.rounding import rounding_s
from vssbatch.inputs.vehicles.words import kinds_of

COLUMNS = ["trip_id", "bike_id", "rider_type", "malformed_line", *NAMES, *COORDINATES]
# A row is counted under the first of these that applies.
REASONS = ["malformed_line", "no_station", "unknown_station", "unreadable_time", "ends_before_start", "kept"]
MALFORMED, NO_STATION, UNKNOWN, UNREADABLE, BACKWARDS, KEPT = np.arange(6, dtype=np.uint8)
_STAFF = (
    r"(?i)^\W*(maintenance|staff|employee|admin(istrator)?|operator|operations|technician|mechanic|service"
    r"|rebalanc(er|ing)|test(er|ing)?|technicien|mantenimiento|empleado|operador|wartung)s?"
    r"( (user|account|pass|trip|ride|staff|team))?\W*$"
)
_SAMPLE = 10_000


@dataclass(frozen=True)
class Digest:
    """`origin` and `destination` are codes of spellings, and `start_s` is wall time since 1970.

    `brief` and `excluded` are rows: those under the shortest trip, and those of the `riders` that are left out.
    `places` is a sample of the ends' `code`, `lat` and `lon`. `times` changes with any start or end.
    With `[vehicles]`, `kind` is each row's, and `vehicles` are the operator's words for them.
    """

    table: int
    origin: NDArray[np.uint32]
    destination: NDArray[np.uint32]
    start_s: NDArray[np.uint32]
    verdict: NDArray[np.uint8]
    fingerprint: NDArray[np.uint64]
    bike: NDArray[np.uint16] | None
    brief: NDArray[np.int64]
    excluded: NDArray[np.int64]
    riders: list[str]
    places: pl.DataFrame
    rounding_s: int
    times: int
    kind: NDArray[np.int8] | None = None
    vehicles: list[str] | None = None


def digest(table: int, batch: pl.DataFrame, spellings: Spellings, clock: Clock, hints: Hints) -> Digest:
    start = batch["started_at"].fill_null(DAY).to_numpy()
    lasts = batch["ended_at"] - batch["started_at"]
    length = lasts.fill_null(-1).to_numpy()
    verdict = np.full(batch.height, KEPT)
    verdict[length < 0] = BACKWARDS
    verdict[lasts.is_null().arg_true().to_numpy()] = UNREADABLE
    verdict[batch["malformed_line"].is_not_null().arg_true().to_numpy()] = MALFORMED
    wall = clock.wall(start)
    step_s = rounding_s(wall[batch["started_at"].is_not_null().to_numpy()] if lasts.has_nulls() else wall)
    brief = np.flatnonzero(length < hints.min_trip_s * SECOND)
    if step_s:
        brief = brief[length[brief] % (step_s * SECOND) > 0]  # a rounded length says nothing
    codes = [spellings.codes(batch[ids], batch[names]) for ids, names in zip(STATIONS, NAMES, strict=True)]
    riders, bikes = _left_out(batch["rider_type"], hints.leave_out_riders), batch["bike_id"]
    kind, vehicles = None, None
    if hints.vehicles is not None:
        kind = kinds_of(batch["bike_type"], hints.vehicles)
        vehicles = batch["bike_type"].unique().drop_nulls().sort().to_list()
    return Digest(
        table=table,
        origin=codes[0],
        destination=codes[1],
        start_s=(wall // SECOND).astype(np.uint32),
        verdict=verdict,
        fingerprint=_fingerprints(batch, bool(step_s)),
        bike=bikes.hash().to_numpy().astype(np.uint16) if bikes.null_count() < batch.height else None,
        brief=brief,
        excluded=np.flatnonzero(
            batch["rider_type"].is_in(riders).fill_null(False).to_numpy() if riders else []
        ),
        riders=riders,
        places=_places(batch, codes),
        rounding_s=step_s,
        times=int(start @ (length + 1)),
        kind=kind,
        vehicles=vehicles,
    )


def _fingerprints(batch: pl.DataFrame, is_rounded: bool) -> NDArray[np.uint64]:
    """Of the trip's id alone where that identifies it, so that the precision of its times does not matter."""
    ids = batch["trip_id"]
    is_weak = ids.is_null()
    if is_rounded:
        is_weak |= ids.str.len_bytes() <= 3  # numbered by `Companions`
    if ids.head(100).str.contains("E+", literal=True).any():
        is_weak |= ids.str.contains("E+", literal=True)  # cut short by a spreadsheet
    if not is_weak.any():
        return np.array(ids.hash().to_numpy())
    whole = batch.select(*TIMES, "trip_id", "bike_id").hash_rows()
    return np.array((whole if is_weak.all() else whole.zip_with(is_weak, ids.hash())).to_numpy())


def _left_out(riders: pl.Series, words: tuple[str, ...] | None) -> list[str]:
    if riders.null_count() == riders.len():
        return []
    kinds = riders.unique().drop_nulls().sort()
    if words is None:
        return kinds.filter(kinds.str.contains(_STAFF)).to_list()
    return [kind for kind in kinds if kind.strip().casefold() in {word.strip().casefold() for word in words}]


def _places(batch: pl.DataFrame, codes: list[NDArray[np.uint32]]) -> pl.DataFrame:
    if all(batch[column].null_count() == batch.height for column in COORDINATES):
        return pl.DataFrame(
            schema={"code": pl.UInt32, "lat": pl.Float64, "lon": pl.Float64, "starts": pl.Boolean}
        )
    step = batch.height // _SAMPLE + 1
    sample = batch.select(COORDINATES).gather_every(step)
    ends = pl.concat(
        sample.select(
            code=pl.Series(code[::step]), lat=f"{side}_lat", lon=f"{side}_lon", starts=side == "start"
        )
        for side, code in zip(("start", "end"), codes, strict=True)
    )
    return ends.filter(pl.col("lat") != 0, pl.col("lat").abs() <= 90, pl.col("lon").abs() <= 180)
