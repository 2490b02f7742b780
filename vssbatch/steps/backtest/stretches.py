"""The span's recorded days, cut into the stretches between two fits of the demand."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace

import polars as pl

from vssbatch.inputs.trips.recorded import recorded_rides
from vssbatch.models.arrays import Floats, Ints
from vssbatch.models.look_ahead.foresight import Agenda
from vssbatch.models.simulation import Network
from vssbatch.models.simulation.days.sampling import each_sampled_day
from vssbatch.models.simulation.days.timetable import Trips, trips_for_kernels
from vssbatch.models.simulation.street import Changes
from vssbatch.models.streams import stream_key
from vssbatch.steps.backtest.lessons import Lesson
from vssbatch.steps.kit.products import History
from vssbatch.steps.kit.sampled_days import EVALUATE

RECORDED = -1
"""In place of the number of a sampled history."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """`agenda` goes on for two weeks after the last date, for planners that look ahead.

    `rides` are the rows of `recorded_rides`, and `changes` those of `Observed` with their `date`.
    """

    dates: tuple[dt.date, ...]
    agenda: Agenda
    rides: pl.DataFrame
    changes: pl.DataFrame | None

    def days(
        self, history: int, lessons: tuple[Lesson, ...], network: Network, seed: int
    ) -> Iterator[tuple[Trips, Floats | None]]:
        """Each day's trips, and their ends if they are recorded."""
        for date, kind in zip(self.dates, self.agenda.kinds, strict=False):
            if history == RECORDED:
                rows = self.rides.filter(date=date).drop("date", "kind", strict=False)
                *columns, end_s = (each.to_numpy() for each in rows)
                trips = trips_for_kernels(*columns)
                yield trips, end_s
            else:
                purpose = f"{EVALUATE} history {history}"
                yield (
                    next(each_sampled_day(lessons[kind].sampler, seed, purpose, date.toordinal(), 1)),
                    None,
                )

    def wishes_on(self, date: dt.date, history: int, seed: int) -> tuple[int, Ints | None]:
        """The key of riders' tastes, and the kinds that they want. A recorded rider wants the one that she rode."""
        is_known = history == RECORDED and "kind" in self.rides
        kinds = self.rides.filter(date=date)["kind"].to_numpy() if is_known else None
        return stream_key(seed, f"{EVALUATE} tastes of history {history} on {date}"), kinds

    def changes_on(self, date: dt.date, by_operator: bool) -> Changes:
        """Every planner meets the docks as they were. Only the operator's replay gains and loses its bikes."""
        if self.changes is None:
            return Changes()
        rows = self.changes.filter(date=date)
        changes = Changes(*(rows[each.name].to_numpy() for each in fields(Changes) if each.name in rows))
        return (
            changes
            if by_operator
            else replace(changes, moved=0 * changes.moved, mended=0 * changes.moved, electric=None)
        )


def read_rides(history: History, dates: tuple[dt.date, ...]) -> pl.DataFrame:
    return recorded_rides(history.survey, dates)
