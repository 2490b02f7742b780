"""The commands that plan: `demo`, `check` and `run`."""

import json
import signal
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from vssbatch.cli.options import Date, JobFile, Json, LogFormat, Output, Overrides, Scheduler, WhatIf, Workers


def demo(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where the city and its results go.")] = Path(
        "vssbatch-demo"
    ),
    stations: Annotated[int, Option(min=10, max=2000, help="The size of the city.")] = 120,
    workers: Workers = None,
    overrides: Overrides = None,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Make a synthetic city, plan its night and print the summary."""
    from vssbatch.cli.demo_city import write_demo_city

    job = write_demo_city(folder, stations)
    if not as_json:
        print(f"A synthetic city is in {folder}. To try other settings, edit and run {job}.\n", flush=True)
    run(str(job), workers=workers, overrides=overrides, as_json=as_json)


def check(
    job: JobFile,
    overrides: Overrides = None,
    date: Date = None,
    what_if: WhatIf = False,
    as_json: Json = False,
) -> None:
    """Validate a spec and its inputs, and show the steps. Computes and writes nothing."""
    from vssbatch.engine.runs import driver
    from vssbatch.engine.spec.loading import load_spec, parse_override

    spec = load_spec(job, dict(map(parse_override, overrides or ())), date=date, is_what_if=what_if)
    studies = driver.check(spec)
    steps = {step.name: step.describe() for step in studies[0].steps}
    variants = [study.job.variant for study in studies]
    warnings = list(
        dict.fromkeys(n.text for study in studies for n in study.job.notes if n.kind == "warning")
    )
    if as_json:
        report = {"job": spec.name, "steps": steps, "variants": variants, "warnings": warnings}
        print(json.dumps(report | {"input_quality": studies[0].job.quality}))
        return
    print(
        f"{spec.source.label} is valid. Its steps"
        + (f", in the first of {len(variants)} variants:" if spec.sweep else ":")
    )
    for name, description in steps.items():
        print(f"  {name:<13} {description}")
    print("Input rows:")
    for source, counts in studies[0].job.quality.items():
        print(f"  {source:<13} " + ", ".join(f"{rows:,} {reason}" for reason, rows in counts.items() if rows))
    for warning in warnings:
        print(f"Warning: {warning}")


def run(
    job: JobFile,
    scheduler: Scheduler = None,
    workers: Workers = None,
    output: Output = None,
    overrides: Overrides = None,
    date: Date = None,
    what_if: WhatIf = False,
    as_json: Json = False,
    log_format: LogFormat = "text",
) -> None:
    """Run a job, publish its tables and print the summary."""
    from vssbatch.cli.terminal import print_run, showing_progress
    from vssbatch.engine.runs.running import run_spec
    from vssbatch.engine.spec.loading import load_spec, parse_override

    spec = load_spec(job, dict(map(parse_override, overrides or ())), output, date, what_if)
    for each in (signal.SIGINT, signal.SIGTERM):  # So that the record says how the run ended.
        signal.signal(each, signal.default_int_handler)
    with showing_progress() as listener:
        published = run_spec(spec, scheduler, workers, listener)
    print_run(published, as_json)
