"""Reading meter, price and weather files into regular series. `reading.py` lists the steps."""

from mecs_planning.meters.advice import for_series, placeholder_of
from mecs_planning.meters.options import ReadOptions, flag, validate_options
from mecs_planning.meters.sample import sample_files
from mecs_planning.meters.series import (
    MeterSeries,
    describe_clock,
    describe_reading,
    describe_size,
    picture_file,
    read_series,
    read_source,
    regular_series,
    series_facts,
)
from mecs_planning.meters.spikes import LONE_PEAK

__all__ = [
    "LONE_PEAK",
    "MeterSeries",
    "ReadOptions",
    "describe_clock",
    "describe_reading",
    "describe_size",
    "flag",
    "for_series",
    "picture_file",
    "placeholder_of",
    "read_series",
    "read_source",
    "regular_series",
    "sample_files",
    "series_facts",
    "validate_options",
]
