"""Finding the unit of a column: in the user's option, its header, the rows beside it, or a title above it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mecs_env.support import Floats, InputError, is_number
from mecs_planning.meters import words
from mecs_planning.meters.advice import Advice, Choices, Option
from mecs_planning.meters.columns import DEFAULT_WEATHER_COLUMNS, reading_columns
from mecs_planning.meters.currencies import AMBIGUOUS_SIGNS, CROWNS, currency_code, is_currency
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout, cell
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.units import (
    GAS_KWH_PER_M3,
    MeterUnit,
    find_temperature_or_co2,
    find_unit,
    parse_unit,
)

# The columns of PVGIS, TMY3, NSRDB and Open-Meteo files whose name fixes their unit.
_IMPLIED_UNITS = {
    **dict.fromkeys(
        [*DEFAULT_WEATHER_COLUMNS["irradiance"], "Gb(n)", "Gd(h)", "Gb(i)", "Gd(i)", "Gr(i)", "DNI", "DHI"], "W/m2"
    ),
    **dict.fromkeys(["shortwave_radiation", "direct_normal_irradiance", "diffuse_radiation"], "W/m2"),
    **dict.fromkeys(DEFAULT_WEATHER_COLUMNS["wind"], "m/s"),
    **dict.fromkeys(DEFAULT_WEATHER_COLUMNS["temperature"], "C"),
}
_CURRENCY_WORDS = r"currency|w[äa]e?hrung|devise|[vw]aluta|moneda|moeda|币"
# A column of this name may measure something else than its neighbours, so a unit in a title is not for it.
_OTHER_QUANTITIES = (
    r"temp|pri[cs]|preis|cost|kosten|wind|humid|irrad|sun|volt|curr|amp|factor|faktor|freq|co2|emiss|flow|press"
    r"|peak|max|demand|power|leistung|%|[(\[]"
)
_CONTRACT_WORDS = r"contra[ct]|vertrag|souscri|anschluss|capacity|\brated|\bmax"
_MAY_HOLD_A_UNIT = r"[(\[]|^\D{2,4}$"  # a cell such as "Import (kWh)" or "kWh"
_RATING = r"\d *[kKM]?W\w*"  # such as the "30 kWp" in the name of an array
_MOST_UNIT_LABELS = 100  # bounds the work on a column of free text


def choose_unit(
    layout: Layout, column: int, name: str, options: ReadOptions, findings: Findings, path: Path
) -> MeterUnit:
    """Return the unit of a column, which messages call `name`. It is never guessed: with none stated, this raises."""
    gas = options.gas_kwh_per_m3 or GAS_KWH_PER_M3
    stated = header_unit(layout, column, gas)
    if options.unit:
        stated = stated or _unit_elsewhere(layout, column, gas)
        unit = parse_unit(options.unit, gas)
        if stated and stated.meaning != unit.meaning and stated.sign not in AMBIGUOUS_SIGNS:
            findings.warn(Option("unit", options.unit), f" overrides the file's own unit, {stated.name}")
    elif stated:
        unit = stated
        _ask_if_rows_disagree(layout, unit, gas, findings)
    elif elsewhere := _unit_elsewhere(layout, column, gas):
        unit = elsewhere
        findings.notes.append("the unit is not in the column's name, but stands beside or above it")
    else:
        fault = f"{path}: '{name}' states no unit that is understood"
        raise InputError(Advice(fault, "; pass one with ", Option("unit"), ", such as kW, kWh or EUR/MWh"))
    if unit.quantity == "price" and not options.unit:
        unit = _with_currency_of_rows(layout, unit, findings, path)
    if unit.quantity == "price":
        _check_sign(unit, findings)
    if unit.is_gas_volume and not options.gas_kwh_per_m3:
        findings.warn(f"a m3 of gas is taken as {gas} kWh; set your supplier's value with ", Option("gas_kwh_per_m3"))
    return unit


def header_unit(layout: Layout, column: int, gas: float = GAS_KWH_PER_M3) -> MeterUnit | None:
    """The unit that a column's name states or implies, or that a title gives for that name."""
    name = layout.header[column]
    if not name:
        return None
    texts = [name, layout.stated(f"{re.escape(name)} units?") or ""]  # the second as in the files of NREL's NSRDB
    legend = rf"[#\s]*(?:\d+\. )?{re.escape(name)}[.:] .*(\([^()]*\))"  # such as "# 7. GHI. Irradiation (Wh/m2)"
    texts += [match[1] for row in layout.titles if (match := re.fullmatch(legend, row[0]))]
    texts.append(_IMPLIED_UNITS.get(name, ""))
    return next(filter(None, (_any_unit(text, gas) for text in texts if text)), None)


def _any_unit(text: str, gas: float) -> MeterUnit | None:
    return find_unit(text, gas) or find_temperature_or_co2(text)


def unit_factors(
    layout: Layout, unit: MeterUnit, options: ReadOptions, findings: Findings, path: Path
) -> float | Floats:
    """Return the unit's factor, or where the rows change their unit, a factor for each reading."""
    gas = options.gas_kwh_per_m3 or GAS_KWH_PER_M3
    column = _unit_column(layout, gas)
    units = _units_in_rows(layout, gas)
    if column is None or len({each.meaning for each in units.values()}) < 2:
        return unit.factor
    listed = " and ".join(units)
    if {each.dimension for each in units.values()} != {unit.dimension}:
        raise InputError(Advice(f"{path}: its rows are in {listed}; choose one of them with ", Option("rows")))
    findings.notes.append(f"the rows are in {listed}, and each is converted by its own unit")
    by_row = [units.get(label, unit).factor for label in layout.labels(column)]
    return np.repeat(by_row, layout.readings_per_row)


def _ask_if_rows_disagree(layout: Layout, unit: MeterUnit, gas: float, findings: Findings) -> None:
    in_rows = list(_units_in_rows(layout, gas).values())
    if in_rows and all(each.meaning != unit.meaning for each in in_rows) and len(reading_columns(layout)) == 1:
        fault = f"the header says {unit.name}, but the rows say {in_rows[0].name}"
        findings.ask(fault, Option("unit"), " with the right one")


def _with_currency_of_rows(layout: Layout, unit: MeterUnit, findings: Findings, path: Path) -> MeterUnit:
    """Return the unit with the currency that the rows state. This overrides the header, which is often boilerplate."""
    named = layout.named(_CURRENCY_WORDS)
    for at in named or range(len(layout.header)):
        labels = {label.partition("/")[0].strip() for label in set(layout.labels(at))} - {""}
        codes = sorted({currency_code(label) for label in labels if named or is_currency(label)} - {""})
        if not codes:
            continue
        if len(codes) > 1:
            raise InputError(f"{path}: its rows are in {' and '.join(codes)}; convert them to one currency")
        (currency,) = codes
        if unit.currency not in ("", currency) and unit.sign != "$":
            fault = f"the header says {unit.currency}, but the rows say {currency}, which is taken"
            findings.warn(fault, "; if the header is right, pass ", Option("unit", unit.name))
        return replace(unit, currency=currency, sign="")
    return unit


def _check_sign(unit: MeterUnit, findings: Findings) -> None:
    """Report an ambiguous currency sign. Dollars and crowns do not stop an import, because it accepts --currency."""
    per = unit.name.partition("/")[2].replace("kwh", "kWh").replace("mwh", "MWh")
    if choices := AMBIGUOUS_SIGNS.get(unit.sign):
        fault = f"the sign '{unit.sign.capitalize()}' stands for more than one kind of money"
        others = [part for choice in choices[1:] for part in (" or ", Choices(f"{choice}/{per}"))]
        findings.ask(fault, Option("unit", f"{choices[0]}/{per}"), *others)
    elif unit.sign == CROWNS:
        crowns = Option("unit", f"DKK/{per}"), ", or ", Choices("NOK", "SEK", "ISK")
        findings.warn("'kr' does not say which crown it is; pass ", *crowns)
    elif unit.sign == "$":
        findings.note("'$' is taken as USD; for another dollar, pass a ", Option("unit"), f" such as CAD/{per}")


def _unit_column(layout: Layout, gas: float) -> int | None:
    """The column that is named for units, or else the first whose first cell states one."""
    if named := layout.named(f"^({words.UNIT})$"):
        return named[0]
    for at in range(len(layout.header)):
        text = cell(layout.rows[0], at)
        if not layout.tells_the_time(at) and re.search(_MAY_HOLD_A_UNIT, text) and find_unit(text, gas):
            return at
    return None


def _units_in_rows(layout: Layout, gas: float) -> dict[str, MeterUnit]:
    """The unit that each text in the column of units stands for."""
    column = _unit_column(layout, gas)
    if column is None:
        return {}
    labels = sorted(set(layout.labels(column)))[:_MOST_UNIT_LABELS]
    return {label: unit for label in labels if (unit := find_unit(label, gas))}


def _unit_elsewhere(layout: Layout, column: int, gas: float) -> MeterUnit | None:
    """The unit in the rows, or in a title that names the column, or the only one in the titles."""
    if units := list(_units_in_rows(layout, gas).values()):
        return units[0] if len({unit.dimension for unit in units}) == 1 else None
    has_neighbours = not layout.slots and len(reading_columns(layout)) > 1
    if has_neighbours:
        if named := [unit for clause in layout.clauses_about(column) if (unit := _any_unit(clause, gas))]:
            return named[0] if len({unit.meaning for unit in named}) == 1 else None
        is_about_others = any(
            find_unit(clause) for at in reading_columns(layout) for clause in layout.clauses_about(at)
        )
        if is_about_others or re.search(_OTHER_QUANTITIES, layout.header[column], re.IGNORECASE):
            return None
    if stated := find_unit(layout.stated(words.UNIT) or "", gas):
        return stated
    titles = [" ".join(row) for row in layout.titles if not any(map(is_number, row))]
    texts = [re.sub(_RATING, "", title) for title in titles if not _is_about_agreed_power(title)]
    texts += [name for at, name in enumerate(layout.header) if layout.tells_the_time(at)]
    by_meaning = {unit.meaning: unit for text in texts if (unit := find_unit(text, gas))}
    return next(iter(by_meaning.values())) if len(by_meaning) == 1 else None


def _is_about_agreed_power(title: str) -> bool:
    unit = find_unit(title)
    return bool(unit and not unit.per_interval and re.search(_CONTRACT_WORDS, title, re.IGNORECASE))
