"""Which runs an output folder holds, and which of them count."""

from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pyarrow as pa

from vssbatch import storage
from vssbatch.results.common import RUNS
from vssbatch.results.layout import table_files
from vssbatch.results.reading import parse_table


def completed_runs(output: str) -> pl.DataFrame:
    """The rows of `runs` in order of finishing, with two more columns.

    `superseded`: a later run of the job planned the same service date. `latest`: of the job's runs, this is
    the one for the latest day; a run without a service date stands for the day on which it began.
    """
    locations = [entry.location for entry in table_files(output, RUNS.name).values()]
    with ThreadPoolExecutor(16) as threads:
        contents = list(threads.map(storage.load, locations))
    rows = [parse_table(at, each) for at, each in zip(locations, contents, strict=True) if each is not None]
    runs = pl.DataFrame(pa.concat_tables([RUNS.schema.empty_table(), *rows], promote_options="default"))
    run_id, day = pl.col("run_id"), pl.coalesce("service_date", "local_date")
    return runs.sort("finished_at", "run_id").with_columns(
        superseded=pl.col("service_date").is_not_null()
        & (run_id != run_id.last().over("job", "service_date")),
        latest=run_id == run_id.sort_by(day, "finished_at", "run_id").last().over("job"),
    )
