"""Undo the changes that spreadsheets and their users make to a profile file.

These are rows of units, rows of totals, and day names that were converted to dates.
"""

import datetime
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mecs_env.support.errors import InputError
from mecs_env.support.numbers import is_number
from mecs_env.support.writing import from_text

# How the name of each month begins, in the languages of western Europe.
_MONTHS = (
    "jan|jän|ene|gen",
    "f[eé][bv]",
    "m[aä]r|mrz|mrt",
    "a[pbv]r",
    "ma[yijg]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[cktu]t",
    "nov",
    "d[eéi][cz]",
)
_TOTAL = r"totaa?l|\b(sum[as]?|summ[ae]|somm[ae])\b|gesamt|ergebnis|average|mittel|合计|总计"
_SUM_TOLERANCE = 1e-3  # a total may have been rounded
_SERIAL_DAY_ZERO = datetime.date(1899, 12, 30)  # spreadsheets keep a date as the days since this one
# A currency's code, symbol or name, but not a subunit such as cents.
_MONEY = r"(?!cts?\b|snt|[öø]re)[a-z]{3}|[€$£¥元]|euro|yuan|kr|money"
# For each ending of a case key: the unit that it expects, and the ways in which a row of units may spell it.
_UNITS = {
    "demand": ("kW", r"(kw|kilowatts?|千瓦)[ _]?(el?|th?|c)?|kwh/h"),
    "_price": ("money per kWh", rf"({_MONEY})? ?(/|per) ?kwh|[€$£¥元]"),
    "resource": ("W/m2, m/s or a share", r"wh?/m\^?2|m/s|kwh?/kwp?|p\.?u\.?|share"),
}


class Row(NamedTuple):
    """A row of the file, with its line number for messages."""

    line: int
    cells: list[str]


class _Date(NamedTuple):
    year: int | None
    month: int
    day: int

    def could_be(self, other: "_Date") -> bool:
        """Return whether the two dates can be the same. Either may have no year, or a two-digit year."""
        if (self.month, self.day) != (other.month, other.day):
            return False
        return self.year is None or other.year is None or self.year % 100 == other.year % 100


def plain(text: str) -> str:
    """Normalise a cell for comparison: lower case, standard Unicode forms and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", from_text(text)).split()).casefold()


def without_units(
    rows: list[Row], clock_at: int, key_at: Mapping[int, str], step_hours: float, path: Path
) -> list[Row]:
    """Drop a first row that holds no number, and raise an error if its units are not those that the case expects.

    `key_at` gives the case's key for the position of each column that is read. A real row that was dropped by
    mistake, here or as a total, would later be reported as a missing step.
    """
    first = rows[0]
    if len(rows) == 1 or any(_is_number_or_time(first.cells[at]) for at in (clock_at, *key_at)):
        return rows
    for at, key in key_at.items():
        cell = first.cells[at]
        stated = plain(cell).strip("[]()- ")
        if stated == "kwh" and step_hours == 1:
            stated = "kw"
        for ending, (unit, spellings) in _UNITS.items():
            if key.endswith(ending) and stated and not re.fullmatch(spellings, stated):
                raise InputError(
                    f"{path}, line {first.line}: {key} is in '{cell}'; convert it to {unit}, or else remove this row"
                )
    return rows[1:]


def _is_number_or_time(cell: str) -> bool:
    text = plain(cell)
    return bool(re.match(r"[-+.,]?\d", text)) and is_number(text.replace(":", ""))


def without_totals(rows: list[Row], day_at: int, clock_at: int, columns: Iterable[int]) -> list[Row]:
    """Drop rows that are labelled as totals, and a last row that looks like one.

    `columns` holds the positions of the columns that are read.
    """
    rows_of_day = Counter(row.cells[day_at] for row in rows)
    days_have_several_rows = len(rows_of_day) < len(rows) - 1

    def is_total(row: Row) -> bool:
        day = row.cells[day_at]
        time = row.cells[clock_at]
        is_alone = rows_of_day[day] == 1 and days_have_several_rows
        has_time = bool(re.match(r"\d", plain(time)))
        is_named_total = bool(re.search(_TOTAL, plain(f"{day} {time}")))
        if is_named_total and (is_alone or not has_time):
            return True
        return row is rows[-1] and is_alone and (not has_time or not day or _last_is_sum(rows, columns))

    return [row for row in rows if not is_total(row)]


def _last_is_sum(rows: list[Row], columns: Iterable[int]) -> bool:
    """Return whether the last row is the sum of the others in any column of plain numbers."""
    for at in columns:
        try:
            *values, last = (float(row.cells[at].replace(",", ".")) for row in rows)
        except ValueError:
            continue
        if last and abs(sum(values) - last) <= _SUM_TOLERANCE * abs(last):
            return True
    return False


def _read_date(label: str, month_first: bool) -> _Date | None:
    """Parse a label as a date, or return None. `month_first` resolves ambiguous labels such as 1/2/23."""
    text = re.sub(r"[ t]0?0:00(:00)?$", "", plain(label))  # without a time of midnight
    if re.fullmatch(r"[2-6]\d{4}", text):
        date = _SERIAL_DAY_ZERO + datetime.timedelta(int(text))
        return _Date(date.year, date.month, date.day)
    text = re.sub(r"^[^\W\d]{2,}\.?, ", "", text)  # without a weekday
    words = re.findall(r"[^\W\d_年月日년월일]+", text)  # those signs follow the parts of an East Asian date
    numbers = [int(digits) for digits in re.findall(r"\d+", text) if len(digits) <= 4]
    months = [month for month, names in enumerate(_MONTHS, 1) for word in words if re.match(names, word)]
    match words, months, numbers:
        case [_], [month], [day]:
            return _Date(None, month, day)
        case [_], [month], [day, year]:
            return _Date(year, month, day)
        case [], _, [year, month, day] if year > 31:
            return _Date(year, month, day)
        case [], _, [first, second]:
            return _Date(None, first, second) if month_first else _Date(None, second, first)
        case [], _, [first, second, year]:
            return _Date(year, first, second) if month_first else _Date(year, second, first)
    return None


def _read_dates(labels: Iterable[str], month_first: bool) -> dict[str, _Date]:
    return {label: date for label in labels if (date := _read_date(label, month_first))}


def days_behind(labels: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Map each date label to the case's day that a spreadsheet rewrote as that date.

    One order of day and month must fit all labels, and one must fit all names. If several orders fit and disagree, the
    file must have kept the order of the names. The result is empty if no mapping fits.
    """
    fits = []
    for names_month_first, labels_month_first in itertools.product((True, False), repeat=2):
        date_of_name = _read_dates(names, names_month_first)
        name_of_label = {
            label: name
            for label, date in _read_dates(labels, labels_month_first).items()
            for name, its_date in date_of_name.items()
            if date.could_be(its_date)
        }
        each_label_has_its_own = len(set(name_of_label.values())) == len(labels)
        if each_label_has_its_own and name_of_label not in fits:
            fits.append(name_of_label)
    if len(fits) > 1:
        fits = [fit for fit in fits if list(fit.values()) == [name for name in names if name in fit.values()]]
    return fits[0] if fits else {}
