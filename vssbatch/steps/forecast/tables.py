"""The tables of `[forecast]`."""

from vssbatch.results.schema import DATE, INSTANT, INTEGER, NUMBER, STATION_ID, Column, Table, text

_HORIZON = Column("horizon_minutes", INTEGER, "min", "How far ahead.")
_MODEL = text("model", "`xgboost`, `linear`, `neural-network`, `last-value` or `historical-mean`.")
_SHARE = "share of capacity"

FORECASTS = Table(
    "forecasts",
    "XGBoost's forecasts from the end of the history, for the stations whose state is known then.",
    (
        STATION_ID,
        Column("made_at", INSTANT, "UTC", "The time that they look ahead from."),
        Column("local_date", DATE, "date", "Its date in the city."),
        _HORIZON,
        Column("bikes_now", NUMBER, "bikes", "The last count."),
        Column("bikes", NUMBER, "bikes", "The forecast."),
        Column("spread", NUMBER, "bikes", "The standard deviation of its error."),
        Column("low", NUMBER, "bikes", "Lower end of its 90% interval."),
        Column("high", NUMBER, "bikes", "Upper end of its 90% interval."),
    ),
)
FORECAST_ERRORS = Table(
    "forecast_errors",
    "Errors on the held-out days: each station's, averaged over the stations. All models face the same cases.",
    (
        *(_MODEL, _HORIZON),
        Column("cases", INTEGER, "forecasts", "How many were checked."),
        Column("rmse", NUMBER, _SHARE, "The root of the mean squared error."),
        Column("mae", NUMBER, _SHARE, "The mean absolute error."),
        Column("max_error", NUMBER, _SHARE, "The largest error."),
        Column("coverage", NUMBER, "share", "Cases within the 90% interval.", nullable=True),
    ),
)
FORECAST_IMPORTANCE = Table(
    "forecast_importance",
    "What XGBoost's forecasts of the change rest on.",
    (
        _HORIZON,
        text("feature", "Its name; a number in it is minutes."),
        Column("importance", NUMBER, "share", "Of the trees' gain."),
    ),
)
FORECAST_CALIBRATION = Table(
    "forecast_calibration",
    "The parameters that calibration chose.",
    (
        *(_MODEL, _HORIZON),
        text("station_id", "Null for a pooled model.", nullable=True),
        text("parameter", "Its name."),
        Column("value", NUMBER, "as its name", "Its value; 1 and 0 for yes and no."),
    ),
)
