"""A test reference year of the Deutscher Wetterdienst: columns of spaces below a line of stars, hours 1 to 24."""

import math
import re

from mecs_env.support import InputError
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.stamps import Clock, Date
from mecs_planning.meters.times_of_day import number

_HEADER = ["hour ending", "B + D, global radiation (W/m2)", "B (W/m2)", "D (W/m2)", "t, temperature (°C)", "WG (m/s)"]
_NEEDED = ("MM", "DD", "HH", "B", "D", "t", "WG")


def read(text: str, source: object) -> Layout | None:
    found = re.search(r"(?m)^(.* MM +DD +HH .*)\n\*\*\*.*\n", text[:20_000])
    if not found or not {*_NEEDED} <= {*(names := found[1].split())}:
        return None
    layout = Layout([], _HEADER, time_columns=[0], defaults={"irradiance": 1, "temperature": 4, "wind": 5})
    for line, written in enumerate(text[found.end() :].split("\n"), text.count("\n", 0, found.end()) + 1):
        if not (cells := written.split()):
            continue
        month, day, hour, direct, diffuse, *others = (
            dict(zip(names, cells, strict=False)).get(name, "") for name in _NEEDED
        )
        if len(cells) != len(names) or not all(part.isdecimal() and len(part) <= 2 for part in (month, day, hour)):
            raise InputError(f"{source}, line {line}: expected {len(names)} numbers, with a month, a day and an hour")
        sun = number(direct) + number(diffuse)
        layout.lines.append(line)
        layout.rows.append(["", "" if math.isnan(sun) else f"{sun:.1f}", direct, diffuse, *others])
        layout.dates.append(Date(None, int(month), int(day)))
        layout.clocks.append(Clock(60 * int(hour)))
    if not layout.rows:
        raise InputError(f"{source}: no reading follows the line of stars")
    return layout
