"""The tables that belong to no single step."""

from vssbatch.results.schema import DATE, INSTANT, INTEGER, NUMBER, Column, Table, flag, text

RUNS = Table(
    "runs",
    "One row a run, written last: a run is complete once it is here. Its `variant` is `all` for a sweep.",
    (
        Column("started_at", INSTANT, "UTC", "When the run began."),
        Column("finished_at", INSTANT, "UTC", "When it began to publish."),
        Column("local_date", DATE, "date", "The date of `started_at` in the city."),
        Column("service_date", DATE, "date", "The day that a nightly run planned.", nullable=True),
        text("timezone", "The city's time zone."),
        text("status", "`succeeded`: nothing else is published."),
        text("spec", "The spec as JSON, with defaults filled in, paths resolved and credentials hidden."),
        text("version", "The version of vssbatch."),
        text(
            "input_fingerprints",
            "A JSON object: each input file's SHA-256, or its store's ETag and size, by its location.",
        ),
    ),
)

VARIANTS = Table(
    "variants",
    "The swept settings: one row for each variant and key.",
    (
        text("key", "The setting, such as `reposition.trucks`."),
        text("value", "Its value; JSON unless it is text."),
        Column("number", NUMBER, "as the key", "The value, if it is a number.", nullable=True),
    ),
)

NOTES = Table(
    "notes",
    "The run in words: its summary, its warnings and what it assumed.",
    (
        Column("position", INTEGER, "count", "The order in which to read the notes, from 0."),
        text("step", "The step that wrote the note."),
        text("kind", "`summary`, `warning` or `assumption`."),
        text("text", "The note."),
    ),
)

INPUT_QUALITY = Table(
    "input_quality",
    "Every input row counted once, as `kept` or by why it was left out.",
    (
        text("source", "The spec key that names the input, such as `trips`."),
        text("reason", "`kept`, or the first reason that applied."),
        Column("rows", INTEGER, "rows", "How many."),
    ),
)

SOLVES = Table(
    "solves",
    "Each optimisation: how it ended and how good its answer is known to be.",
    (
        text("step", "The step that posed the problem."),
        text("method", "The method used."),
        Column("cluster", INTEGER, "index", "The part of the city; null for the whole of it.", nullable=True),
        text(
            "status",
            "Why it ended: `optimal`, `converged`, `iteration_limit`, `time_limit`, or `overran`: the solver "
            "was killed past its limit, or failed, and the answer is the best found until then.",
        ),
        Column("objective", NUMBER, "as the step's objective", "The value of the answer."),
        Column("bound", NUMBER, "as objective", "No answer is better. Null unless proven.", nullable=True),
        Column("gap", NUMBER, "share", "(objective - bound) / |objective|.", nullable=True),
        Column("seconds", NUMBER, "s", "Time spent solving."),
    ),
)

_A_TRUCK = "h a day and truck"

BACKTEST_TRUCKS = Table(
    "backtest_trucks",
    "What one more truck buys, where a backtest sweeps `reposition.trucks`: each variant against the next "
    "smaller fleet, on the same days.",
    (
        text("planner", "`rule`, `one-day` or `auto`."),
        text("source", "`recorded` or `sampled` days."),
        Column("trucks", INTEGER, "trucks", "This variant's trucks."),
        Column("fewer_trucks", INTEGER, "trucks", "Those of the variant that it is compared with."),
        text("other_settings", "The other swept settings, which the two share. Empty if there are none."),
        Column("days", INTEGER, "days", "The days that both played."),
        Column("saved_h", NUMBER, _A_TRUCK, "Riders' time saved, over the number of trucks added."),
        Column("saved_h_low", NUMBER, _A_TRUCK, "Lower end of its paired 95% interval.", nullable=True),
        Column("saved_h_high", NUMBER, _A_TRUCK, "Upper end of its paired 95% interval.", nullable=True),
    ),
)

STATUS_CHECKS = Table(
    "status_checks",
    "Where the stations' status came from, and what it held: one row for each variant that has a status.",
    (
        text(
            "source",
            "`live`, `file`, `snapshot` (`status.at`), `derived` (`status.replay`), or `fallback`: a snapshot "
            "that stood in for a status which was down or refused.",
        ),
        Column("taken_at", INSTANT, "UTC", "When the status was taken, if that is known.", nullable=True),
        Column("checked_at", INSTANT, "UTC", "When the run read it."),
        flag("gated", "Whether it had to pass the checks of a run for a coming day."),
        Column("listed_stations", INTEGER, "stations", "The stations with docks in the whole station list."),
        Column("covered_stations", INTEGER, "stations", "Those that have a status and are installed."),
        Column("stale_stations", INTEGER, "stations", "Covered stations whose own last report is too old."),
        Column("bikes", INTEGER, "bikes", "The bikes at the covered stations."),
        Column("free_docks", INTEGER, "docks", "Their free docks, as reported or else by the list."),
        Column(
            "usable_docks", INTEGER, "docks", "Their docks that the status does not show broken or blocked."
        ),
        Column("listed_docks", INTEGER, "docks", "Their docks by the station list."),
        text("fallback_cause", "Why the job's own status was not used.", nullable=True),
    ),
)

COMMON_TABLES = (RUNS, VARIANTS, NOTES, INPUT_QUALITY, SOLVES, STATUS_CHECKS, BACKTEST_TRUCKS)
