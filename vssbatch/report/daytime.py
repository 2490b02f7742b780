"""The sections on reliability, forecasts and daytime trucks."""

from collections.abc import Iterator

import polars as pl

from vssbatch.report import charts
from vssbatch.report.maps.layers import Line, Map, colour_of, framed, placed
from vssbatch.report.maps.stations import add_shaded, add_stations, station_cards
from vssbatch.report.parts import LOST, SOURCES, Blocks, Columns, Listing, Results, Section, clock
from vssbatch.report.trucks import INDEX, SYMBOLS, handling_dot
from vssbatch.results.decision import numbered

MOST_PERIODS, CURVES, LOWEST_SHADE = 4, 6, 80


def sections(results: Results) -> Iterator[Section]:
    if "reliability_curves" in results:
        yield Section("reliability", "Reliability", ("reliability",), _reliability(results))
    if "forecast_errors" in results:
        yield Section("forecast", "Forecasts", ("forecast",), _forecasts(results))
    if "dispatch_comparison" in results or "dispatch_needs" in results:
        yield Section(
            "dispatch", "Daytime trucks", ("dispatch",) * ("dispatch_needs" in results), _dispatch(results)
        )


def _reliability(results: Results) -> Blocks:
    stations = results.at_stations(results["station_reliability"])
    periods = stations.partition_by("period_start")[:MOST_PERIODS]
    worst = (
        stations.join(results["reliability_curves"].filter(pl.col("bikes") > 0), "station_id", "semi")
        .group_by("station_id")
        .agg(pl.min("best_reliability"))
        .sort("best_reliability", "station_id")
        .head(CURVES)
    )
    curves = results.at_stations(
        worst.join(results["reliability_curves"], "station_id", maintain_order="left")
    )
    curves = curves.with_columns(Bikes="bikes", **{(y := "Reliability, %"): 100 * pl.col("reliability")})
    drawn = charts.panels(len(periods), 3.8, sharey=True)
    for axes, own in zip(drawn, periods, strict=True):
        charts.lines(axes, curves.filter(period_start=own["period_start"][0]), "Bikes", y, "Station")
        axes.set_title(f"From {own['period_start'][0]}")
        axes.label_outer()
    blocks: Blocks = [
        charts.finish(
            drawn[0], "The hardest stations: their chance of coping, by the bikes that they start with."
        )
    ]
    caption = (
        f"The best that each station can do from {periods[0]['period_start'][0]}. Dark ones need more docks."
    )
    if best := framed(periods[0], caption):
        rows = periods[0].with_columns((100 * pl.col("best_reliability")).alias(key := "Best reliability, %"))
        rows = rows.sort(key, descending=True)
        add_shaded(best, rows, station_cards(results), key, "YlOrRd_r", LOWEST_SHADE, 100)
        blocks.append(best)
    if "reliability" in results:
        columns: Columns = {
            "Day": "day",
            "From": "period_start",
            "Vehicles moved": "vehicles_moved",
            "Cost": "cost",
            "Mean before, %": "mean_before",
            "Mean after, %": "mean_after",
            "All stations, %": "system_after",
            "Target met": "complete",
        }
        blocks.append(
            Listing(
                "The first plans. `relocations` has every move.",
                results["reliability"].head(12).select(**columns),
            )
        )
    return blocks


def _forecasts(results: Results) -> Blocks:
    rows, x, y = results["forecast_errors"], "Minutes ahead", "RMSE, % of docks"
    error = 100 * pl.col("rmse")
    if "last-value" in rows["model"]:
        unchanged = pl.col("rmse").filter(pl.col("model") == "last-value").first().over("horizon_minutes")
        y, error = "RMSE, % of that of no change", error / unchanged
    errors, importance = charts.panels(2, 3.8)
    shown = rows.with_columns(**{x: pl.col("horizon_minutes"), y: error})
    charts.lines(errors, shown.filter(pl.col("model") != "historical-mean"), x, y, "model")
    errors.set(xticks=rows["horizon_minutes"].unique(), title="On the held-out days")
    top = (
        results["forecast_importance"]
        .group_by("feature")
        .agg(pl.sum("importance") / rows["horizon_minutes"].n_unique())
        .sort("importance", descending=True)
        .head(8)
    )
    charts.bars(importance, top["feature"], 100 * top["importance"], unit="% of the trees' gain")
    importance.set_title("What XGBoost goes by")
    columns: Columns = {
        "Model": "model",
        "Minutes": "horizon_minutes",
        "RMSE, %": "rmse",
        "Mean error, %": "mae",
        "Within the 90% interval, %": "coverage",
    }
    return [
        charts.finish(errors, "Forecast errors; lower is better."),
        Listing(
            "Errors as shares of a station's docks.", rows.sort("horizon_minutes", "rmse").select(**columns)
        ),
    ]


def _next_stops(results: Results, stops: pl.DataFrame) -> Map | None:
    if not (drawn := framed(stops, f"{SYMBOLS} Lines run straight from stop to stop.")):
        return None
    cards = station_cards(results)
    add_stations(drawn, results, cards)
    for route in placed(stops).partition_by("truck"):
        truck = route["truck"][0]
        drawn.add_truck(truck, numbered(truck))
        drawn.lines.append(Line(route.select("lat", "lon").rows(), colour_of(truck), 2, 0.85, truck))
        for row in route.to_dicts():
            point = row["lat"], row["lon"]
            dot = handling_dot(point, row["loaded"], row["unloaded"], row["number"], truck, stops.height)
            drawn.dots.append(dot._replace(card=cards[row["station_id"]]))
    return drawn


def _dispatch(results: Results) -> Blocks:
    blocks: Blocks = []
    if "dispatch_stops" in results:
        stops = results.at_stations(results["dispatch_stops"]).with_columns(number=pl.col("stop") + 1)
        columns: Columns = {
            "Truck": pl.Series([numbered(truck) for truck in stops["truck"]]),
            INDEX: pl.format("truck = {}", "truck"),
            "Stop": "number",
            "After": clock("arrive_s"),
            "Station": "Station",
            "Load": "loaded",
            "Unload": "unloaded",
            "On board": "on_board",
        }
        blocks += [_next_stops(results, stops), Listing("The next stops.", stops.select(**columns))]
    if "dispatch_comparison" in results:
        rows = results["dispatch_comparison"].sort("source", "excess_h", descending=True)
        drawn = charts.panels(rows["source"].n_unique(), 2.8, sharex=True)
        for axes, own in zip(drawn, rows.partition_by("source"), strict=True):
            charts.bars(axes, own["policy"], own["excess_h"], unit=LOST)
            axes.set_title(f"{SOURCES[own['source'][0]]}: {own['days'][0]:,}")
        columns = {
            "Days": "source",
            "Policy": "policy",
            "Hours saved": "saved_h",
            "At least": "saved_h_low",
            "At most": "saved_h_high",
            "Less empty, %": "empty_reduction",
            "Less full, %": "full_reduction",
            "km": "distance_km",
            "Bikes moved": "picked_up",
            "Diverted": "diverted",
        }
        blocks += [
            charts.finish(drawn[0], "Time that riders lose under each policy for the trucks."),
            Listing(
                "Daily means, and hours saved against no trucks on the same days, with 95% intervals.",
                rows.filter(pl.col("policy") != "none").select(**columns),
            ),
        ]
    return blocks
