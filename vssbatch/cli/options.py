"""Arguments and options that several commands share."""

from typing import Annotated

from typer import Argument, Option

from vssbatch.cli import logs

JobFile = Annotated[str, Argument(metavar="JOB.toml", help="The job spec.")]
Scheduler = Annotated[str | None, Option(metavar="URL", help="A Dask scheduler. Default: a local cluster.")]
Workers = Annotated[int | None, Option(min=1, help="The local cluster's workers. Default: one a core.")]
Output = Annotated[
    str | None, Option(metavar="DIR_OR_URL", help="Where the tables go, in place of the spec's output.")
]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a key, as in reposition.trucks=4.")
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Date = Annotated[
    str | None,
    Option(metavar="YYYY-MM-DD", help="The service day to plan, or `next` for the coming one in the city."),
]
WhatIf = Annotated[
    bool, Option("--what-if", help="Publish to _what_if in the output folder, and so replace no plan.")
]
LogFormat = Annotated[
    str,
    Option(
        metavar="text|json", envvar="VSSBATCH_LOG_FORMAT", callback=logs.set_up, help="How logs are written."
    ),
]
