"""Synthetic output folders, published directly."""

import datetime as dt

from vssbatch.results.common import RUNS
from vssbatch.results.publishing import Rows, publish
from vssbatch.results.schema import DATE, FLAG, INSTANT, INTEGER, NUMBER, TEXT

START = dt.datetime(2024, 3, 1, 1, tzinfo=dt.UTC)
_FILLERS = {TEXT: "x", INTEGER: 1, NUMBER: 1.5, FLAG: True, DATE: START.date(), INSTANT: START}


def run_id(number):
    return f"20240301T010000Z-{number:08x}"


def rows_of(table, *rows, variant="base"):
    """Rows from dicts. A column that is left out is null if it may be, and else holds a filler."""
    values = [
        [row.get(c.name, None if c.nullable else _FILLERS[c.type]) for c in table.columns] for row in rows
    ]
    return Rows(table, variant, table.frame(values).lazy())


def publish_run(output, number, *rows, job="city", night=None, began=1, minute=None):
    """A run that finishes `minute` (default: `number`) minutes in. `night` and `began` are days of March."""
    about = {
        "finished_at": START + dt.timedelta(minutes=number if minute is None else minute),
        "local_date": dt.date(2024, 3, began),
        "service_date": night and dt.date(2024, 3, night),
    }
    publish(str(output), run_id(number), job, [rows_of(RUNS, about), *rows])
