"""Australia's NEM12. A 200 record opens a channel, each 300 record is a day, and 400 records give quality.

Its times are those of the market, which keeps no daylight saving.
"""

import re

from mecs_env.support import InputError, split_rows
from mecs_planning.meters.layout import Layout, cell
from mecs_planning.meters.stamps import DAY, Clock, parse_stamp

_DIRECTIONS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}


def read(text: str, source: object) -> Layout | None:
    if not re.match(r'\s*("?100"?[,;\t] ?"?NEM12|200,\w{10},\w+,.*\n300,\d{8},)', text):
        return None
    grid = split_rows(text, source)
    layout = Layout([], ["start", "value", "unit", "register", "status"], time_columns=[0], separator=",")
    channel: list[str] = []
    day: list[list[str]] = []
    for line, row in zip(grid.lines, grid.rows, strict=True):
        if row[0] == "200":
            if not (step := int(minutes) if (minutes := cell(row, 8)).isdecimal() else 0) or DAY % step:
                raise InputError(f"{source}, line {line}: a 200 record has its minutes a step in the ninth cell")
            channel, day = [row[7], f"{row[1]} {row[4]} {_DIRECTIONS.get(row[4][:1].upper(), '')}".strip()], []
        elif row[0] == "300":
            stamp = parse_stamp(cell(row, 1))
            if not channel or not stamp or not re.match("[A-Z]", quality := cell(row, 2 + DAY // step)):
                raise InputError(
                    f"{source}, line {line}: a 300 record follows a 200 record, and has a date, a value for each step "
                    "of the day, and a quality flag"
                )
            day = [["", value, *channel, _status(quality)] for value in row[2 : 2 + DAY // step]]
            layout.rows += day
            layout.lines += [line] * len(day)
            layout.dates += [stamp[0]] * len(day)
            layout.clocks += [Clock(step * at, is_span=True) for at in range(len(day))]
        elif row[0] == "400":
            if not (
                cell(row, 1).isdecimal() and cell(row, 2).isdecimal() and 1 <= int(row[1]) <= int(row[2]) <= len(day)
            ):
                raise InputError(f"{source}, line {line}: a 400 record names steps of the day before it")
            for reading in day[int(row[1]) - 1 : int(row[2])]:
                reading[-1] = _status(cell(row, 3))
    if not layout.rows:
        raise InputError(f"{source}: this NEM12 file has no 300 record, so no reading")
    return layout


def _status(quality: str) -> str:
    """Substitutes and estimates are what the meter's operator bills."""
    return "missing" if quality.startswith("N") else "valid"
