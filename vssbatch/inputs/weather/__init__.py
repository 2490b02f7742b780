"""Weather by the hour or by the day, in the layouts of the usual providers."""

from vssbatch.inputs.weather.columns import LAYOUT, MEASURES
from vssbatch.inputs.weather.reading import by_day, read_weather

__all__ = ["LAYOUT", "MEASURES", "by_day", "read_weather"]
