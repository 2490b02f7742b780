"""The view of runs that published nothing. They have no tables, so it is made from their records."""

from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from vssbatch import storage
from vssbatch.environment import DEAD_AFTER_S
from vssbatch.results.layout import RUN_ID, records_folder

FAILED_RUNS = "failed_runs"
_QUEUED_AT_MOST_S = 3600


def record_texts(output: str) -> pa.Table:
    """The records' JSON, in the column `content`, as DuckDB's `read_text` would give it."""
    entries = storage.listing(records_folder(output))
    locations = [each.location for each in entries if RUN_ID.fullmatch(each.name.removesuffix(".json"))]
    with ThreadPoolExecutor(16) as threads:
        texts = [each.decode(errors="replace") for each in threads.map(storage.load, locations) if each]
    return pa.table({"content": pa.array(texts, pa.string())})


def select_failed(texts: str) -> str:
    """`texts` is a relation like that of `record_texts`. A run that is long silent counts as dead."""
    return f"""WITH records AS (
  SELECT r->>'run_id' AS run_id, r->>'job' AS job, try_cast(r->>'service_date' AS DATE) AS service_date,
    r->>'status' AS status, r->>'failure' AS failure, r->>'cause' AS cause,
    try_cast(r->>'created_at' AS TIMESTAMPTZ) AS started_at, try_cast(r->>'updated_at' AS TIMESTAMPTZ) AS ended_at
  FROM (SELECT try_cast(content AS JSON) AS r FROM {texts}))
SELECT * REPLACE (if(status IN ('queued', 'running'), 'dead', status) AS status),
  EXISTS (FROM all_runs a WHERE a.job = records.job AND a.service_date = records.service_date) AS has_plan
FROM records
WHERE run_id NOT IN (SELECT run_id FROM all_runs) AND (status IN ('failed', 'cancelled')
  OR status = 'running' AND epoch(now()) - epoch(ended_at) > {DEAD_AFTER_S.value}
  OR status = 'queued' AND epoch(now()) - epoch(ended_at) > {_QUEUED_AT_MOST_S})"""
