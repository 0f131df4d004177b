"""The keys of a case that are series, which hold a number or the name of a profile column."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from mecs_env.case.carriers import Carrier
from mecs_env.case.equipment import Equipment

_CARRIER_SERIES = (
    "demand",
    "import_price",
    "export_price",
    "emissions_kg_per_kwh",
    "import_limit_kw",
    "export_limit_kw",
)


class SeriesUse(NamedTuple):
    """A series and its dotted key, `place`. One of the kind `label` marks or groups steps, and is no quantity."""

    place: str
    value: float | str
    kind: Literal["amount", "price", "efficiency", "label"]


def series_uses(carriers: Mapping[str, Carrier], equipment: Mapping[str, Equipment]) -> Iterator[SeriesUse]:
    """Every series of a case. A new key that may name a column is listed here, and is then read and checked."""
    for name, carrier in carriers.items():
        for key in _CARRIER_SERIES:
            value = getattr(carrier, key)
            if value is not None:
                yield SeriesUse(f"carriers.{name}.{key}", value, "price" if key.endswith("_price") else "amount")
        for table in ("demand_charges", "energy_tiers"):
            for at, charge in enumerate(getattr(carrier, table)):
                for key, column in (("during", charge.during), ("per", charge.per)):
                    if column is not None:
                        yield SeriesUse(f"carriers.{name}.{table}.{at}.{key}", column, "label")
    for name, unit in equipment.items():
        if unit.kind == "renewable":
            yield SeriesUse(f"equipment.{name}.resource", unit.resource, "amount")
        elif unit.kind == "converter":
            for table in ("outputs", "outputs_at_min_load"):
                for output, efficiency in getattr(unit, table).items():
                    yield SeriesUse(f"equipment.{name}.{table}.{output}", efficiency, "efficiency")
