"""The `vssbatch` command. Commands import what they need when they are called, which keeps `--help` quick."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

import vssbatch
from vssbatch.cli import collecting, compiling, data, export, init, logs, monitoring, planning, query, service
from vssbatch.cli.failures import print_failure
from vssbatch.errors import InputError, VssbatchError

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)

for command in (
    planning.demo,
    init.init,
    planning.check,
    planning.run,
    service.submit,
    service.status,
    service.wait,
    service.cancel,
    service.runs,
    service.prune,
    monitoring.health,
    monitoring.withdraw,
    data.ingest,
    export.report,
    export.export,
    query.query,
    collecting.collect,
):
    app.command()(command)
app.command("compile")(compiling.compile_kernels)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"vssbatch {vssbatch.__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan a bike- or car-share system: inventory targets, truck routes, and the proof that they help."""


def main() -> None:
    """Exit with 0 on success, 1 for a failed run, and 2 for a bad spec or input."""
    # Sweeping the libraries' objects, as they load and again at exit, would take a third of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="vssbatch")
    except SystemExit as stop:
        if isinstance(mistake := stop.__context__, Exception) and hasattr(mistake, "format_message"):
            print_failure(InputError(mistake.format_message()))  # The parser refused the command line.
        raise
    except Exception as error:
        print_failure(error)
        if not isinstance(error, VssbatchError) or os.environ.get("VSSBATCH_DEBUG"):
            raise
        logs.print_error(error)
        sys.exit(2 if isinstance(error, InputError) else 1)
