"""Reading meter, price and weather files as people have them."""

from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.reading import MeterSeries, describe_span, missing_days, read_series
from mecs_planning.meters.roles import WIND_WORDS
from mecs_planning.meters.sample import sample_files

__all__ = ["WIND_WORDS", "MeterSeries", "ReadOptions", "describe_span", "missing_days", "read_series", "sample_files"]
