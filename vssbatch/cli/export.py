"""The commands that turn a run into files for people."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vssbatch.cli.options import Json
from vssbatch.errors import InputError, RunError

Results = Annotated[str, Argument(metavar="OUTPUT", help="The folder or URL that runs publish to.")]
RunId = Annotated[str | None, Option("--run", metavar="RUN_ID", help="Default: the job's latest run.")]
JobName = Annotated[str | None, Option(metavar="NAME", help="Needed if the folder holds several jobs.")]


def report(
    output: Results,
    run_id: RunId = None,
    job: JobName = None,
    variant: Annotated[
        str | None, Option(metavar="NAME", help="The variant of a sweep to show in full. Default: the first.")
    ] = None,
    to: Annotated[
        str | None, Option(metavar="FILE_OR_URL", help="Default: report-RUN_ID.html in OUTPUT.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a run as one HTML file that works offline."""
    from vssbatch import storage
    from vssbatch.report.page import render
    from vssbatch.results.catalog import find_run
    from vssbatch.results.layout import report_file
    from vssbatch.steps.kit.settings import resolve
    from vssbatch.steps.registry import TABLES

    try:
        run = find_run(resolve(output, str(Path.cwd())), TABLES, run_id, job)
        target = resolve(to, str(Path.cwd())) if to else report_file(run.output, run.run_id)
        page = render(run, variant)
        with storage.writing(target) as stream:
            stream.write(page.encode())
    except OSError as error:
        raise RunError(storage.shown(f"The report on {output} cannot be written: {error}")) from None
    print(
        json.dumps({"run_id": run.run_id, "file": storage.shown(target)})
        if as_json
        else storage.shown(target)
    )


def export(
    output: Results,
    run_id: RunId = None,
    job: JobName = None,
    to: Annotated[str, Option(metavar="DIR_OR_URL", help="The files go in a folder of this one.")] = "export",
    as_json: Json = False,
) -> None:
    """Write each driver's page, CSV sheet and GPX, and routes and designs as GeoJSON."""
    from vssbatch import storage
    from vssbatch.report.exports.files import export_files
    from vssbatch.results.catalog import find_run
    from vssbatch.steps.kit.settings import resolve
    from vssbatch.steps.registry import TABLES

    written = []
    try:
        run = find_run(resolve(output, str(Path.cwd())), TABLES, run_id, job)
        # A folder for each run, so that no driver picks up a sheet that is left from another night.
        folder = storage.join(resolve(to, str(Path.cwd())), run.run_id)
        for name, content in export_files(run):
            with storage.writing(storage.join(folder, name)) as stream:
                stream.write(content.encode())
            written.append(storage.shown(storage.join(folder, name)))
    except OSError as error:
        raise RunError(storage.shown(f"The export from {output} to {to} failed: {error}")) from None
    if not written:
        raise InputError(
            f"Run {run.run_id} has no routes to export, and no design. Add [reposition] or [design] to the job."
        )
    print(json.dumps({"run_id": run.run_id, "files": written}) if as_json else "\n".join(written))
