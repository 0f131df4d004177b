"""The warning for a site that meters steam, which the heat pumps and hot-water tanks on offer cannot supply."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath

from mecs_planning.importing.profiles import HEAT
from mecs_planning.meters.reading import RegularSeries

METERS_STEAM = "seems to be steam"
STEAM_WORDS = r"steam|dampf|vapeur|vapor|stoom|蒸汽|蒸気"
_STEAM_UNITS = r"(?<![a-z])[km]?lbs?(?![a-z])"


def steam_warnings(series: Mapping[str, RegularSeries], profile_of: Mapping[str, str]) -> Iterator[str]:
    """Yield a warning for each series of heat whose name, column or file speaks of steam."""
    for name, each in series.items():
        words = f"{name} {each.column} {PurePath(each.source).name}".casefold()
        if profile_of[name] == HEAT and re.search(f"{STEAM_WORDS}|{_STEAM_UNITS}", words):
            yield (
                f"{name}: this {METERS_STEAM}, but the heat pumps and heat stores on offer supply hot water, and the "
                "cost of converting the network is not counted; if the site must stay on steam, set their `max_units` "
                "to 0"
            )
