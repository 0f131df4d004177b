"""EnergyPlus weather: eight lines of headings, then fixed columns. Each hour is named for its end."""

from mecs_env.support import split_rows
from mecs_planning.meters.layout import Layout, cell, collect, parts_stamper
from mecs_planning.meters.times_of_day import number

_WIDTH = 22
# By column: its quantity, its name, and the value that marks a missing one.
_COLUMNS = {
    6: ("temperature", "Dry Bulb Temperature (°C)", 99.9),
    13: ("irradiance", "Global Horizontal Radiation (Wh/m2)", 9999),
    21: ("wind", "Wind Speed (m/s)", 999),
}


def read(text: str, source: object) -> Layout | None:
    if text.lstrip('"')[:8].upper() != "LOCATION":
        return None
    grid = split_rows(text.replace('"', ""), source)  # it quotes nothing, but its comments may hold a stray quote
    if len(grid.rows) <= 9 or len(grid.rows[9]) < _WIDTH or grid.rows[0][0].upper() != "LOCATION":
        return None
    layout = Layout(
        grid.rows[:8],
        [_COLUMNS[at][1] if at in _COLUMNS else "" for at in range(_WIDTH)],
        time_columns=[at for at in range(_WIDTH) if at not in _COLUMNS],
        defaults={quantity: at for at, (quantity, _, _) in _COLUMNS.items()},
    )
    collect(layout, grid, 8, parts_stamper([0, 1, 2, 3, None]), source)
    for row in layout.rows:
        for at, (_, _, missing) in _COLUMNS.items():
            if number(cell(row, at)) >= missing:
                row[at] = ""
    return layout
