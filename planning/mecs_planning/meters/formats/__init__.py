"""Formats that are known by their first lines. Each has a reader, which gives None for any other text."""

from mecs_planning.meters.formats import dwd, epw, nasa_power, nem12, open_meteo

READERS = (epw.read, nem12.read, dwd.read, nasa_power.read, open_meteo.read)
