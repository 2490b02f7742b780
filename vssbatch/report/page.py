"""The whole page."""

import re

import polars as pl

from vssbatch.errors import InputError
from vssbatch.report import backtest, charts, daytime, kinds, networks, night, sweeps, trucks
from vssbatch.report.maps import live
from vssbatch.report.maps.layers import Map
from vssbatch.report.maps.picture import picture
from vssbatch.report.maps.streets import streets_of
from vssbatch.report.parts import Columns, Listing, Results, Section
from vssbatch.report.templates import template
from vssbatch.results.decision import decision, fallback_mark
from vssbatch.results.reading import Run

MOST_SOLVES = 12


def render(run: Run, variant: str | None = None) -> str:
    """One file with nothing to fetch. Its only scripts are those of its maps, and it reads without them."""
    variants = run.table("notes")["variant"].unique(maintain_order=True).to_list()
    if variant is not None and variant not in variants:
        raise InputError(f"Run {run.run_id} has no variant {variant!r}. It has: {'; '.join(variants[:20])}.")
    results = Results(run, variant or variants[0])
    with charts.styled():
        makers = (
            sweeps.sections,
            night.sections,
            kinds.sections,
            backtest.sections,
            daytime.sections,
            networks.sections,
            trucks.sheets,
        )
        sections = [section for make in makers for section in make(results)]
    mark = fallback_mark(results)
    decided, summary = (
        [text for text in each if text != mark] for each in (decision(results), results.notes("summary"))
    )
    opening = [*sweeps.lead(results), *(decided or summary)]
    # The first paragraph is the headline, so it holds one sentence.
    headline = [part for text in opening[:1] for part in re.split(r"(?<=\.) ", text, maxsplit=1)]
    maps = [block for section in sections for block in section.blocks if isinstance(block, Map)]
    streets, scripts = (streets_of(results), live.scripts()) if maps else ([], [])
    return template("page.html").render(
        results=results,
        mark=mark,
        opening=opening,
        paragraphs=[*headline, *list(dict.fromkeys(opening))[1:]],
        sections=[*sections, _quality(results)],
        Listing=Listing,
        Map=Map,
        picture=lambda drawn: picture(drawn, streets),
        credit=results.streets_credit if streets else "",
        map_style=live.style() if maps else "",
        map_data=live.described(maps, streets),
        scripts=scripts,
        allowed=" ".join(map(live.allowed, scripts)) or "'none'",
    )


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
        section.blocks.append(_solves(results))
    return section


def _solves(results: Results) -> Listing:
    """Most of the routes' cost is unavoidable, so a gap on it would flatter them."""
    is_routing = pl.col("step") == "reposition"
    has_proof = "repositioning_headroom" in results
    proven = results.row("repositioning_headroom")["proven_share"] if has_proof else None
    columns: Columns = {
        "Step": "step",
        "Method": "method",
        "Ended": pl.col("status").str.replace("_", " "),
        "Improvement proven, %": pl.when(is_routing).then(
            (pl.lit(proven, pl.Float64) * 1000 + 1e-3).floor() / 1000
        ),
        "Gap, %": pl.when(~is_routing).then("gap"),
        "Seconds": "seconds",
    }
    return Listing(
        "What is proven: for routes, the share of the best possible improvement that they reach; for other plans, "
        "the gap to the best possible total. With neither, nothing is proven.",
        results["solves"].filter(pl.col("cluster").is_null()).head(MOST_SOLVES).select(**columns),
    )
