"""What each named series is for: its unit says what it measures, and its name which carrier."""

import re
import warnings
from collections.abc import Mapping

from mecs_env.support import InputError
from mecs_planning.catalogue import SUN, WIND
from mecs_planning.meters.reading import MeterSeries

WIND_WORDS = r"^wind|风"
_QUANTITY_WORDS = {
    "price": r"price|preis|tariff|价",
    "irradiance": r"irrad|^sun|^solar$|^ghi$|^pv$",
    "wind": WIND_WORDS,
}
_CARRIER_WORDS = (  # the vaguer words last
    ("cooling", r"cool|cold|chill|kälte|kaelte|kühl|冷"),
    ("heat", r"heat|wärme|waerme|heiz|hot.?water|热|暖"),
    ("gas", r"gas|(?<!电)气"),
    ("electricity", r"ele[ckt]|^el$|power|strom|grid|电|^(load|demand|last)$"),
    ("heat", r"thermal"),
)


def _column(name: str, series: MeterSeries, others: set[str]) -> str:
    quantity, key = series.unit.quantity, name.casefold()
    for wanted, words in _QUANTITY_WORDS.items():
        if re.search(words, key) and quantity != wanted:
            raise InputError(
                f"{name}: the name suggests {wanted}, but '{series.column}' in {series.source} is read as {quantity} "
                f"({series.unit.name}); choose another column, --unit or name"
            )
    if series.is_weather:
        return SUN if quantity == "irradiance" else WIND
    carrier = next((carrier for carrier, words in _CARRIER_WORDS if re.search(words, key)), None)
    if quantity == "power":
        if carrier is None:
            warnings.warn(f"'{name}' is not electricity, heat, cooling or gas, so it can only be bought", stacklevel=2)
        return f"{carrier or name}_kw"
    if key == carrier:
        raise InputError(f"{name}: '{series.column}' is a price; choose another column, or name it {carrier}_price")
    if re.search(r"export|sell|feed|einspeis|上网", key):
        return "export_price"
    stem = re.sub(r"_?(price|preis|tariff)", "", name, flags=re.IGNORECASE)
    return f"{carrier or (stem if stem in others else 'electricity')}_price"


def profile_columns(series: Mapping[str, MeterSeries]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for name, each in series.items():
        column = _column(name, each, set(series) - {name})
        for other in (other for other in columns if columns[other] == column):
            raise InputError(f"both {other} and {name} would be the profile {column}; rename one, or add them up first")
        columns[name] = column
    return columns
