"""The whole page."""

from importlib.resources import files

import jinja2
import polars as pl

from vssbatch.errors import InputError
from vssbatch.report import backtest, charts, daytime, networks, night, sweeps
from vssbatch.report.parts import Columns, Listing, Results, Section
from vssbatch.results.reading import Run

_DECIDING = ("backtest", "design", "commute", "docks", "reliability", "dispatch", "forecast")
MOST_SOLVES = 12


def render(run: Run, variant: str | None = None) -> str:
    """One file with no script, and nothing to fetch."""
    variants = run.table("notes")["variant"].unique(maintain_order=True).to_list()
    if variant is not None and variant not in variants:
        raise InputError(f"Run {run.run_id} has no variant {variant!r}. It has: {'; '.join(variants[:20])}.")
    results = Results(run, variant or variants[0])
    with charts.styled():
        makers = (
            sweeps.sections,
            night.sections,
            backtest.sections,
            daytime.sections,
            networks.sections,
            night.sheets,
        )
        sections = [section for make in makers for section in make(results)]
    opening = [*night.decision(results), *(text for step in _DECIDING for text in _lead(results, step))]
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    ).from_string(source)
    return template.render(
        results=results,
        opening=[*sweeps.lead(results), *(opening or results.notes("summary"))],
        sections=[*sections, _quality(results)],
        Listing=Listing,
    )


def _lead(results: Results, step: str) -> list[str]:
    """The summary that says what to do, or else the first."""
    texts = results.notes("summary", step)
    if step == "backtest":
        return [text for text in texts if not text.startswith(" ")]
    return (
        [
            text
            for text in texts
            if text.startswith(("Before", "From") if step == "dispatch" else "Before") or "`auto`" in text
        ]
        or texts
    )[:2]


def _quality(results: Results) -> Section:
    section = Section(
        "quality", "Data quality and assumptions", ("city", "clusters", "demand", "demand-model"), []
    )
    if "input_quality" in results:
        share = pl.col("rows") / pl.sum("rows").over("source")
        rows = (
            results["input_quality"]
            .filter(pl.col("rows") > 0)
            .select(
                Input="source",
                Reason=pl.col("reason").str.replace_all("_", " "),
                Rows="rows",
                **{"Share, %": share},
            )
        )
        section.blocks.append(Listing("Every input row, kept or counted by why it was left out.", rows))
    if "solves" in results:
        columns: Columns = {
            "Step": "step",
            "Method": "method",
            "Ended": pl.col("status").str.replace("_", " "),
            "Gap, %": "gap",
            "Seconds": "seconds",
        }
        rows = results["solves"].filter(pl.col("cluster").is_null()).head(MOST_SOLVES).select(**columns)
        section.blocks.append(
            Listing(
                "How near to the best possible each plan is proven to be. With no gap, nothing is proven.",
                rows,
            )
        )
    return section
