"""An export of Open-Meteo, whose radiation is the mean of the hour before each stamp, unless it is `_instant`."""

import re

from mecs_env.support import split_rows
from mecs_planning.meters.layout import Layout, find_layout

_RADIATION = r"^((shortwave|direct|diffuse|terrestrial)_radiation|(direct_normal|global_tilted)_irradiance)(?!_instant)"
_HEADER = (
    r"(?m)^(?=.*\btime\b).*(_radiation|_irradiance|temperature_2m|speed_10m)\w* \("
    r"|^,?(time|date),(.*,)?shortwave_radiation(,|\s)"  # as its Python client gives it
)
_DEFAULTS = {"irradiance": r"^shortwave_radiation\b", "temperature": "^temperature_2m", "wind": "^wind_?speed_10m"}


def read(text: str, source: object) -> Layout | None:
    """Known by its names too, since the lines about the place are often cut off."""
    if not re.search(_HEADER, text[:5000]):
        return None
    layout = find_layout(split_rows(text, source), source)
    layout.ending = set(layout.named(_RADIATION))
    layout.defaults = {quantity: at for quantity, words in _DEFAULTS.items() for at in layout.named(words)[:1]}
    return layout
