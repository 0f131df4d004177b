"""NASA POWER's hourly export, whose header block gives each column's unit. Hours are named for their start."""

import re

from mecs_env.support import split_rows
from mecs_planning.meters.layout import Layout, find_layout

_DEFAULTS = {"irradiance": "ALLSKY_SFC_SW_DWN", "temperature": "T2M", "wind": "WS10M"}
_UNITS = {"C": "°C", "MJ/hr": "MJ/m2"}  # it leaves out the square metre


def read(text: str, source: object) -> Layout | None:
    block, found, body = text.partition("-END HEADER-")
    if not found or not block.lstrip('" \n').startswith("-BEGIN HEADER-"):
        return None
    layout = find_layout(split_rows("\n" * block.count("\n") + body.lstrip('",; \t'), source), source)
    layout.header = [name.upper() for name in layout.header]
    layout.defaults = {kind: layout.header.index(name) for kind, name in _DEFAULTS.items() if name in layout.header}
    units = dict(re.findall(r'(?m)^"?(\w+) +.*\((.*)\)[ ",;]*$', block))
    layout.header = [
        f"{name} ({_UNITS.get(units[name], units[name])})" if name in units else name for name in layout.header
    ]
    layout.titles = [["longitude", each] for each in re.findall(r"Longitude +(-?[\d.]+)", block)]
    layout.utc_offset = 0 if re.search(r"\bin UTC\b", block) else None
    for row in layout.rows:
        row[:] = ["" if re.fullmatch(r"-999([.,]0*)?", value) else value for value in row]
    return layout
