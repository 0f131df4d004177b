"""Choosing the columns of one series, where a meter spreads its readings over several.

A meter with tariffs writes each reading into the column of its tariff, so the columns must be added up. A net meter
has a column for each direction, of which the import is the site's use. A wide layout may have a block of columns
for each register.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import InputError, suggest
from mecs_planning.meters import words
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.column_units import header_unit
from mecs_planning.meters.columns import default_weather_column, find_column, reading_columns, value_names
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout, bare_number
from mecs_planning.meters.options import ReadOptions
from mecs_planning.meters.registers import is_export, is_import, is_net, is_reactive
from mecs_planning.meters.status import STATUS_WORDS
from mecs_planning.meters.times_of_day import read_number
from mecs_planning.meters.units import WEATHER
from mecs_planning.meters.weather_columns import irradiance_kind, may_be_of_the_air

_TARIFF_WORDS = (
    r"day|night|peak|shoulder|tari[ef]|\brate\b|\btag|nacht|hoch|nieder|piek|normaal|pleine|creuse|punta|llano|valle"
    r"|(?<![a-z])(ht|nt|hp|hc|dal|[tpf][1-6])(?![a-z0-9])|1\.8\.[1-4]|[峰谷平尖昼夜]"
)
_PARTS_IN_PVGIS = ("Gb(i)", "Gd(i)", "Gr(i)")  # the direct, the diffuse and the reflected light on its plane
# Two columns take turns if they are active together in at most this share of the rows in which the rarer one is.
_MOST_OVERLAP = 0.15  # a tariff may change within a step


class Columns(NamedTuple):
    """The columns of one series.

    Attributes:
        added: Those whose readings are added up. Usually there is one.
        opposite: Others that take turns with them. Where one of these has a reading, a blank is a zero.
    """

    added: tuple[int, ...]
    opposite: tuple[int, ...] = ()


def choose_columns(layout: Layout, options: ReadOptions, weather: str, findings: Findings, path: Path) -> Columns:
    """Return the columns that the user named, or a weather file's column for `weather`, or those of the consumption."""
    if layout.slots:
        return Columns((next(iter(layout.slots)),))
    names = value_names(layout, path)
    if options.column is not None:
        added = _find_sum(names, options.column, path)
        if len(added) == 1:
            added = _with_its_other_turns(layout, added[0], options, findings)
    elif (default := default_weather_column(layout, weather)) is not None:
        return Columns((default,))
    elif of_the_weather := _weather_columns(layout, weather, findings):
        return Columns(of_the_weather)
    else:
        added = _columns_of_use(layout, names, findings, path)
    exports = is_export(layout.header[added[0]])
    others = [at for at in _in_the_same_unit(layout, added[0]) if at not in added]
    opposite = [at for at in others if is_export(layout.header[at]) != exports or options.gaps == "zero"]
    return Columns(tuple(sorted(added)), tuple(at for at in opposite if _take_turns(layout, added, at)))


def choose_block(layout: Layout, wanted: str | None, findings: Findings, path: Path) -> None:
    """Set the slots of a wide layout to its `wanted` block of columns, or else to the only one of energy used."""
    blocks = layout.blocks
    names = list(blocks)
    if len(names) > 1 and wanted is not None:
        key = wanted.casefold()
        names = [name for name in blocks if name.casefold() == key] or [
            name for name in blocks if key in name.casefold()
        ]
        if len(names) != 1:
            raise InputError(f"{path}: '{wanted}' names no single block of a day's columns; {suggest(wanted, blocks)}")
    elif len(names) > 1:
        names = [name for name in blocks if not _is_beside_the_use(name) and not re.search(STATUS_WORDS, name.lower())]
        if len(names) != 1:
            raise _ambiguous(f"{path}: each day has several blocks of columns", blocks)
        _report_left_out([name for name in blocks if name not in names], names[0], findings)
    layout.slots = blocks[names[0]] if names else {}


def _find_sum(names: dict[int, str], wanted: str, path: Path) -> list[int]:
    """The column of a name, or if there is none, the columns of the names that it joins with +."""
    parts = [part.strip() for part in wanted.split("+")]
    try:
        return [find_column(names, wanted, path)]
    except InputError:
        if len(parts) < 2 or not all(parts):
            raise
    return list(dict.fromkeys(find_column(names, part, path) for part in parts))


def _weather_columns(layout: Layout, weather: str, findings: Findings) -> tuple[int, ...]:
    """In a file of nothing but weather, the one column of global irradiance, air temperature or wind, if it has one."""
    if weather == "irradiance" and set(_PARTS_IN_PVGIS) <= set(layout.header):
        return tuple(map(layout.header.index, _PARTS_IN_PVGIS))
    quantities = {at: unit.quantity for at in reading_columns(layout) if (unit := header_unit(layout, at))}
    kinds = set(quantities.values())
    if len(kinds) < 2 or not kinds <= WEATHER:
        return ()
    fitting = [at for at, quantity in quantities.items() if quantity == weather]
    if weather == "irradiance":
        fitting = [at for at in fitting if irradiance_kind(layout, at) == "ghi"]
    elif weather == "temperature":
        fitting = [at for at in fitting if may_be_of_the_air(layout.header[at])]
    if len(fitting) != 1:
        return ()
    findings.note(
        f"of this weather file, '{layout.header[fitting[0]]}' is read; ", Option("column"), " chooses another"
    )
    return (fitting[0],)


def _columns_of_use(layout: Layout, names: dict[int, str], findings: Findings, path: Path) -> list[int]:
    candidates = reading_columns(layout)
    if len(candidates) == 1:
        return candidates
    has_net = any(is_net(layout.header[at]) for at in candidates)  # then the generation is what was exported
    used = [
        at
        for at in candidates
        if not (_is_beside_the_use(layout.header[at]) or (has_net and is_export(layout.header[at])))
    ]
    unit = header_unit(layout, used[0]) if used else None
    is_one_supply = bool(used) and set(used) == {used[0], *_other_tariffs(layout, used[0])}
    left_out = [names[at] for at in candidates if at not in used]
    is_energy = unit.quantity == "power" if unit else not left_out or bool(used and is_import(names[used[0]]))
    if not (is_one_supply and is_energy and _is_the_use(names[used[0]], left_out)):
        raise _ambiguous(f"{path}: there are several columns of values", names.values())
    if len(used) > 1:
        findings.notes.append(f"the tariffs {_listed(layout, used)} take turns, and are added up")
    _report_left_out(left_out, names[used[0]], findings)
    return used


def _is_beside_the_use(name: str) -> bool:
    """Return whether a column can be left out as not consumption. Generation cannot, since the user may want it."""
    is_generation = re.search(words.GENERATION, name, re.IGNORECASE)
    return is_reactive(name) or is_net(name) or (is_export(name) and not is_generation)


def _is_the_use(name: str, left_out: list[str]) -> bool:
    """Return whether the remaining column is consumption. Next to a net or export column, it might be PV output."""
    if re.search(f"{words.PV}|{words.GENERATION}", name, re.IGNORECASE):
        return False
    return is_import(name) or all(map(is_reactive, left_out))


def _ambiguous(fault: str, names: Iterable[str]) -> InputError:
    return InputError(Advice(f"{fault}; choose with ", Option("column"), f" from: {', '.join(names)}"))


def _report_left_out(left_out: list[str], read: str, findings: Findings) -> None:
    if left_out:
        report = findings.warn if any(map(is_export, left_out)) else findings.note
        report(f"'{read}' is read, and not {', '.join(map(repr, left_out))}; ", Option("column"), " chooses another")


def _with_its_other_turns(layout: Layout, column: int, options: ReadOptions, findings: Findings) -> list[int]:
    """Return the column that the user named, and any columns that hold the readings for its blank rows."""
    tariffs = _other_tariffs(layout, column)
    same_way = [
        at
        for at in _in_the_same_unit(layout, column)
        if is_export(layout.header[at]) == is_export(layout.header[column])
    ]
    others = tariffs or [at for at in same_way if _take_turns(layout, [column], at)]
    if not others:
        return [column]
    together = "+".join(layout.column_name(at) for at in sorted([column, *others]))
    fault = f"'{layout.column_name(column)}' takes turns with {_listed(layout, others)}"
    summed, alone = Option("column", f"'{together}'"), Option("gaps", "zero")
    if options.gaps == "zero" or not all(_take_turns(layout, [column], at) for at in others):
        findings.warn(f"{fault}, and is read alone; if they are one supply, pass ", summed)
        return [column]
    if tariffs:
        findings.warn(f"{fault}, so they are added up; ", alone, " reads it alone")
    else:
        findings.ask(f"{fault}, and their sum is shown", summed, ", or ", alone, " to read it alone")
    return [column, *others]


def _in_the_same_unit(layout: Layout, column: int) -> list[int]:
    """Return the other columns of readings that have the same unit, or that also have no unit."""

    def meaning(at: int) -> object:
        unit = header_unit(layout, at)
        return unit and unit.meaning

    same = [at for at in layout.value_columns() if at != column and meaning(at) == meaning(column)]
    return [at for at in same if not is_reactive(layout.header[at])]


def _other_tariffs(layout: Layout, column: int) -> list[int]:
    """Return the columns of other tariff registers, which count only while this one is idle."""

    def is_tariff(at: int) -> bool:
        name = layout.header[at]
        return bool(re.search(_TARIFF_WORDS, name, re.IGNORECASE)) and is_export(name) == is_export(
            layout.header[column]
        )

    if not is_tariff(column):
        return []
    counts = _is_counting(layout, column)
    return [
        at for at in _in_the_same_unit(layout, column) if is_tariff(at) and _apart(counts, _is_counting(layout, at))
    ]


def _is_counting(layout: Layout, column: int) -> NDArray[np.bool_]:
    """The rows in which a column is above zero, or in which it rises if it is a running total."""
    values = np.nan_to_num([read_number(bare_number(text)) for text in layout.labels(column)])
    changes = np.diff(values, prepend=values[0])
    return np.asarray(changes > 0 if (changes >= 0).all() else values != 0)


def _take_turns(layout: Layout, columns: list[int], other: int) -> bool:
    """Whether the columns are blank where the other one is written."""
    is_written = np.any([[bool(text) for text in layout.labels(at)] for at in columns], axis=0)
    return not is_written.all() and _apart(is_written, np.array([bool(text) for text in layout.labels(other)]))


def _apart(one: NDArray[np.bool_], other: NDArray[np.bool_]) -> bool:
    rarer = min(one.sum(), other.sum())
    return bool(rarer and (one & other).sum() <= _MOST_OVERLAP * rarer)


def _listed(layout: Layout, columns: list[int]) -> str:
    return " and ".join(f"'{layout.column_name(at)}'" for at in columns)
