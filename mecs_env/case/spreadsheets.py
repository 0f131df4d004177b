"""What a spreadsheet, or its user, does to a file of profiles: rows of units and of totals, and days made dates."""

import datetime
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from mecs_env.support.errors import InputError
from mecs_env.support.numbers import is_number
from mecs_env.support.writing import from_text

Body = list[tuple[int, list[str]]]
Day = tuple[int | None, int, int]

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
_MONEY = r"(?!cts?\b|snt|[öø]re)[a-z]{3}|[€$£¥元]|euro|yuan|kr|money"
# By the end of a case's key: the unit that it takes, and how a row of units may spell that.
_UNITS = {
    "demand": ("kW", r"(kw|kilowatts?|千瓦)[ _]?(el?|th?|c)?|kwh/h"),
    "_price": ("money per kWh", rf"({_MONEY})? ?(/|per) ?kwh|[€$£¥元]"),
    "resource": ("W/m2, m/s or a share", r"wh?/m\^?2|m/s|kwh?/kwp?|p\.?u\.?|share"),
}


def plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", from_text(text)).split()).casefold()


def without_extra_rows(
    body: Body, day_at: int, clock_at: int, wanted: Mapping[int, str], step_hours: float, path: Path
) -> Body:
    """`wanted` gives the case's key for each column that is read. Were a real row dropped, its step would be missed."""
    line, row = body[0]
    if len(body) > 1 and not any(
        re.match(r"[-+.,]?\d", plain(row[at])) and is_number(plain(row[at]).replace(":", ""))
        for at in (clock_at, *wanted)
    ):
        for at, key in wanted.items():
            stated = plain(row[at]).strip("[]()- ")
            stated = "kw" if stated == "kwh" and step_hours == 1 else stated
            for ending, (unit, spellings) in _UNITS.items():
                if key.endswith(ending) and stated and not re.fullmatch(spellings, stated):
                    raise InputError(
                        f"{path}, line {line}: {key} is in '{row[at]}'; convert it to {unit}, or else remove this row"
                    )
        body = body[1:]
    rows_of = Counter(row[day_at] for _, row in body)

    def is_total(row: list[str], is_last: bool) -> bool:
        is_alone = rows_of[row[day_at]] == 1 and len(rows_of) < len(body) - 1
        has_time = re.match(r"\d", plain(row[clock_at]))
        is_named = re.search(_TOTAL, plain(f"{row[day_at]} {row[clock_at]}"))
        return bool(
            (is_named and (is_alone or not has_time))
            or (is_last and is_alone and (not has_time or not row[day_at] or _adds_up(body, wanted)))
        )

    return [(line, row) for line, row in body if not is_total(row, line == body[-1][0])]


def _adds_up(body: Body, columns: Mapping[int, str]) -> bool:
    """Whether the last row is the sum of the others, in a column of plain numbers."""
    for at in columns:
        try:
            *values, last = (float(row[at].replace(",", ".")) for _, row in body)
        except ValueError:
            continue
        if last and abs(sum(values) - last) <= 1e-3 * abs(last):
            return True
    return False


def _readings(label: str) -> Iterator[tuple[str, Day]]:
    """Each date that a label could be, with the order of its parts."""
    text = re.sub(r"[ t]0?0:00(:00)?$", "", plain(label))
    if re.fullmatch(r"[2-6]\d{4}", text):
        date = datetime.date(1899, 12, 30) + datetime.timedelta(int(text))
        yield "", (date.year, date.month, date.day)
        return
    text = re.sub(r"^[^\W\d]{2,}\.?, ", "", text)  # a weekday
    words = re.findall(r"[^\W\d_年月日년월일]+", text)
    numbers = [int(each) for each in re.findall(r"\d+", text) if len(each) <= 4]
    months = [month for month, names in enumerate(_MONTHS, 1) for word in words if re.match(names, word)]
    if len(words) == 1 and len(months) == 1 and 1 <= len(numbers) <= 2:
        yield "", (numbers[1] if len(numbers) > 1 else None, months[0], numbers[0])
    elif not words and len(numbers) == 3 and numbers[0] > 31:
        yield "", (numbers[0], numbers[1], numbers[2])
    elif not words and len(numbers) in (2, 3):
        year = numbers[2] if len(numbers) == 3 else None
        yield "month first", (year, numbers[0], numbers[1])
        yield "day first", (year, numbers[1], numbers[0])


def days_behind(labels: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """The name that each label was before it became a date, if one order of day and month fits them all.

    Where both do and they disagree, the file must have kept the order of the names.
    """
    fits = []
    for order_of_names, order in itertools.product(("month first", "day first"), repeat=2):
        own = {name: day for name in names for its_order, day in _readings(name) if its_order in ("", order_of_names)}
        found = {
            label: name
            for label in labels
            for its_order, (year, *day) in _readings(label)
            for name, (own_year, *own_day) in own.items()
            if its_order in ("", order)
            and day == own_day
            and (None in (year, own_year) or (year or 0) % 100 == (own_year or 0) % 100)
        }
        if len(set(found.values())) == len(labels) and found not in fits:
            fits.append(found)
    in_order = [found for found in fits if list(found.values()) == [name for name in names if name in found.values()]]
    return next(iter(fits if len(fits) == 1 else in_order), {})
