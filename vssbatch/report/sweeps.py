"""The section that compares a sweep's variants."""

from collections.abc import Iterator

import polars as pl

from vssbatch.report import charts
from vssbatch.report.parts import LOST, PLANS, Blocks, Chart, Columns, Listing, Results, Section, shown
from vssbatch.results.verdicts import leading_planner
from vssbatch.words import counted

MOST_BARS = 40


def lead(results: Results) -> list[str]:
    """What trucks buy, how far the variants lie apart, and which one the rest is about."""
    if "variants" not in results.run.tables:
        return []
    said = results.notes("summary", "sweep")
    said += [f"This run compares {counted(results.whole('variants')['variant'].n_unique(), 'variant')}."]
    for name, rows in _measures(results):
        if (values := rows["value"].drop_nulls().sort()).n_unique() > 1:
            ends = shown(values.gather([0, -1]).alias(name))
            said.append(f"{name}: from {ends[0]} to {ends[1]}.")
            break
    return [*said, f"Apart from the sweep, this report is about one of them: {results.variant}."]


def sections(results: Results) -> Iterator[Section]:
    if "variants" not in results.run.tables:
        return
    keys, blocks = results.whole("variants"), Blocks()
    numeric = (
        keys.group_by("key", maintain_order=True)
        .agg(pl.col("number").null_count(), pl.n_unique("value"))
        .filter(pl.col("number") == 0, pl.col("value") > 1)
    )
    along = numeric.sort("value", maintain_order=True)["key"].last()
    table = keys.pivot("key", index="variant", values="value")
    for name, rows in _measures(results):
        table = table.join(rows.rename({"value": name}), "variant", "left", maintain_order="left")
    measures = [name for name in table.columns[1:] if name not in keys["key"] and table[name].n_unique() > 1]
    for name in measures:
        blocks.append(_chart(table.drop_nulls(name), keys, str(along) if along else None, name))
    if "reliability" in results.run.tables and {"Cost", "Reliability reached, %"} <= set(measures):
        (axes,) = charts.panels(height=3.8)
        points = table.with_columns(
            pl.col("Reliability reached, %") * 100, by=_others(keys, "reliability.target")
        )
        charts.lines(axes, points, "Cost", "Reliability reached, %", "by")
        blocks.append(charts.finish(axes, "What reliability costs."))
    if "backtest_trucks" in results.run.tables:
        blocks.append(_trucks(results.whole("backtest_trucks")))
    yield Section(
        "sweep",
        "The sweep",
        (),
        [
            *blocks,
            Listing("Every variant.", table.select(*keys["key"].unique(maintain_order=True), *measures)),
        ],
    )


def _trucks(rows: pl.DataFrame) -> Listing:
    columns: Columns = {
        **({"With": "other_settings"} if (rows["other_settings"] != "").any() else {}),
        "Planner": "planner",
        "Days": "source",
        "From trucks": "fewer_trucks",
        "To trucks": "trucks",
        "Hours saved": "saved_h",
        "At least": "saved_h_low",
        "At most": "saved_h_high",
    }
    return Listing(
        "What one more truck buys: rider hours saved a day by each added truck, with paired 95% intervals.",
        rows.sort("other_settings", "planner", "source", "trucks").select(**columns),
    )


def _measures(results: Results) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each step's main result: its name, and a `value` for each `variant`."""

    def mean(table: str, value: pl.Expr, *where: pl.Expr) -> pl.DataFrame:
        return results.whole(table).filter(True, *where).group_by("variant").agg(value=value.mean())

    tables, is_first = results.run.tables, pl.col("source") == pl.col("source").first()
    if "backtest_days" in tables:
        planner = leading_planner(results.whole("backtest_days"))
        is_own = pl.col("planner") == planner
        yield (
            f"{LOST} in the backtest, {planner}",
            mean("backtest_days", pl.col("excess_h"), is_first, is_own),
        )
    if "comparison" in tables:
        plan = next(
            each
            for each in ("repositioned", "targets", "status", "half")
            if each in results.whole("comparison")["plan"]
        )
        yield (
            f"{LOST}, {PLANS[plan].lower()}",
            mean(
                "comparison",
                pl.col("excess_h"),
                is_first,
                pl.col("plan") == plan,
                pl.col("policy") == pl.col("baseline_policy"),
            ),
        )
    if "repositioning" in tables:
        yield "Avoidable loss that the trucks avoid, %", mean("repositioning", pl.col("job_done"))
    if "dock_moves" in tables:
        yield (
            "Hours saved by docks",
            results.whole("dock_moves").group_by("variant").agg(value=pl.sum("saved_h")),
        )
    if "reliability" in tables:
        reached = (
            pl.when(scope="system")
            .then("system_after")
            .when(scope="mean")
            .then("mean_after")
            .otherwise("least_after")
        )
        yield from (
            ("Reliability reached, %", mean("reliability", reached)),
            ("Cost", mean("reliability", pl.col("cost"))),
        )
    if "forecast_errors" in tables:
        yield "Forecast error, %", mean("forecast_errors", pl.col("rmse"), pl.col("model") == "xgboost")
    if "dispatch_comparison" in tables:
        for policy in (
            results.whole("dispatch_comparison")
            .filter(pl.col("policy") != "none")["policy"]
            .unique(maintain_order=True)
        ):
            yield (
                f"Hours saved a day by {policy}",
                mean("dispatch_comparison", pl.col("saved_h"), is_first, pl.col("policy") == policy),
            )
    if "site_demand" in tables:
        best = results.whole("design_progress").join(results.whole("site_demand"), "variant", "semi")
        name = "Expected trips a day" if "design_accuracy" in tables else "Relative trips"
        yield name, best.group_by("variant", maintain_order=True).agg(value=pl.max("best"))
    elif "design" in tables:
        yield from (
            ("Potential rides", mean("design", pl.col("rides"))),
            ("Minutes saved a trip", mean("design", pl.col("saved_s") / 60)),
        )
    if "commute" in tables:
        yield "Commuters matched", results.whole("commute").select("variant", value="matched")


def _others(keys: pl.DataFrame, along: str) -> pl.Expr:
    names = [name for name in keys["key"].unique(maintain_order=True) if name != along]
    return pl.concat_str(names, separator=", ").str.replace_all(r'[{}"]', "") if names else pl.lit("")


def _chart(table: pl.DataFrame, keys: pl.DataFrame, along: str | None, name: str) -> Chart:
    table = table.with_columns(pl.col(name) * (100 if name.endswith("%") else 1))
    if along is None:
        (axes,) = charts.panels(height=1 + 0.28 * (rows := table.head(MOST_BARS)).height)
        charts.bars(axes, rows.select(_others(keys, "")).to_series(), rows[name], unit=name)
    else:
        (axes,), numbers = charts.panels(height=3.6), table[along].cast(pl.Float64)
        rows = table.with_columns(
            numbers.cast(pl.Int64) if (numbers % 1 == 0).all() else numbers, by=_others(keys, along)
        )
        charts.lines(axes, rows, along, name, "by")
    return charts.finish(axes, f"{name}, by variant.")
