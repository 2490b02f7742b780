"""A synthetic night, written straight as tables: two trucks on three stations, and one that stays."""

import datetime as dt

import polars as pl

from benchmarks.bench_report import polyline

HOSTILE = "</script><!--<script>\u2028<img src=x onerror=\"document.title='x'\"> `a` & \x0b]]>"
DEPOT, HILL, PARK, QUAY, FAR = (
    (38.9, -77.02),
    (38.91, -77.01),
    (38.92, -77.0),
    (38.9, -76.99),
    (38.92, -77.02),
)
CORNER = (38.91, -77.02)
NEW_TABLES = ("trucks", "route_schedule", "route_paths", "street_lines", "station_bikes")


def frame(columns, *rows):
    return pl.DataFrame(rows, columns.split(), orient="row")


def night(hill="Hill", north="North", without=()):
    stops = frame(
        "truck stop station_id depot_store arrive_s wait_s loaded unloaded on_board lat lon "
        "arrive leave_s break_s bikes_before bikes_after",
        (0, 0, "depot", True, 0.0, 0.0, 0, 0, 2, *DEPOT, "23:30", 0.0, 0.0, 0, 0),
        (0, 1, "H", False, 600.0, 0.0, 5, 0, 7, *HILL, "23:40", 900.0, 0.0, 9, 4),
        (0, 2, "P", False, 2100.0, 0.0, 0, 7, 0, *PARK, "00:05", 4300.0, 1800.0, 1, 8),
        (0, 3, "depot", True, 5400.0, 0.0, 0, 0, 0, *DEPOT, "01:00", 5400.0, 0.0, 0, 0),
        (1, 0, "depot", True, 0.0, 0.0, 0, 0, 0, *DEPOT, "23:30", 0.0, 0.0, 0, 0),
        (1, 1, "H", False, 720.0, 180.0, 1, 0, 1, *HILL, "23:42", 960.0, 0.0, 4, 3),
        (1, 2, "Q", False, 1800.0, 0.0, 0, 1, 0, *QUAY, "00:00", 1860.0, 0.0, 0, 1),
        (1, 3, "depot", True, 2400.0, 0.0, 0, 0, 0, *DEPOT, "00:10", 2400.0, 0.0, 0, 0),
        (2, 0, "depot", True, 0.0, 0.0, 0, 0, 0, *DEPOT, "23:30", 0.0, 0.0, 0, 0),
        (2, 1, "depot", True, 0.0, 0.0, 0, 0, 0, *DEPOT, "23:30", 0.0, 0.0, 0, 0),
    )
    schedule = stops.columns[-5:]
    places = (("H", hill, *HILL), ("P", "Park", *PARK), ("Q", None, *QUAY), ("F", "Far", *FAR))
    tables = {
        "stations": frame("station_id name lat lon capacity", *((*each, 10) for each in places)),
        "targets": frame("station_id target target_low target_high", *((each, 3, 2, 5) for each in "HPQF")),
        "inventories": frame("plan station_id bikes", ("status", "F", 6), ("half", "F", 5)),
        "station_bikes": frame("station_id before after", ("H", 9, 3), ("P", 1, 8), ("Q", 0, 1), ("F", 6, 6)),
        "route_stops": stops.drop(schedule),
        "route_schedule": stops.select("truck", "stop", *schedule),
        "trucks": frame(
            "truck name start start_load",
            (0, north, "23:30", 2),
            (1, "South", "23:30", 0),
            (2, "Spare", "23:30", 0),
        ),
        "route_paths": frame("truck stop point lat lon", (0, 1, 1, *CORNER), (0, 1, 0, 38.905, -77.02)),
        "street_lines": frame(
            "rank polyline", (0, polyline([DEPOT, CORNER, HILL])), (1, polyline([FAR, (38.92, -77.01), PARK]))
        ),
    }
    return {name: rows for name, rows in tables.items() if name not in without}


def fallback():
    taken_at = dt.datetime(2024, 3, 5, 3, 50, tzinfo=dt.UTC)
    checked_at = taken_at + dt.timedelta(minutes=10)
    return {"status_checks": frame("source taken_at checked_at", ("fallback", taken_at, checked_at))}
