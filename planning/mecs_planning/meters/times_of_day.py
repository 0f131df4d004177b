"""Times of day that stand apart from the date: in a column of their own, or in the names of the columns."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from mecs_env.support import is_number, parse_number
from mecs_planning.meters import words
from mecs_planning.meters.stamps import DAY, HOUR, Clock, parse_clock

_TIME_COLUMN_NAMES = (
    r"hour|stunde|zeit|time|小时|时刻|时间|时段|period|interval"  # anywhere in the name
    rf"|^({words.HOUR}|he|时)$"  # or the whole of it; HE is "hour ending"
)
_ENERGY_IN_A_NAME = r"[km]w|wh|\[j"
_UNIT_AFTER_A_NAME = r" *[(\[](?!\d+[:.\])-]).*[)\]]$| *[km]?wh?$"
_TIME_IN_A_NAME = r"(?<![a-z]m)(?<!\bm)\d[\d:.\u2013 -]*([ap]\.?m\b)?|[()\[\]_]"  # but not the 3 of m3
_CLOCK_IN_A_NAME = r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?( ?[-\u2013~] ?\d\d?:\d\d(:\d\d)?( ?[ap]m)?)?"
_NUMBERED_NAME = r"[^\d]*?[ _]?(?P<number>\d{1,4})(?: ?- ?(?P<until>\d\d?))?(?: ?[^\W\d]+)?"  # H14, 13-14 or 第53点

_SAMPLED_ROWS = 600
_MOST_TIMES = 300  # different ones in the sample; a day has 288 steps of five minutes
_LEAST_READABLE_SHARE = 0.9  # of the sample; the rest may be notes and subtotals
_MOST_FRACTIONS = 12  # of an hour, with steps of five minutes
_INTERVALS_A_DAY = (48, 96, 288)  # of 30, 15 and 5 minutes
_INTERVALS_ON_THE_LONG_DAY = (25, 50, 100)  # of 60, 30 and 15 minutes, on the day that summer time ends
_USUAL_COUNT = {50: 48, 100: 96}


def read_number(text: str) -> float:
    """Return the value of a lone number with either decimal mark, or NaN."""
    return parse_number(text, "," if "," in text else ".")


def clock_column(name: str, texts: Sequence[str]) -> list[Clock | None] | None:
    """Return the time of each row, if this is a column of times: they vary, and come round again each day."""
    sample = [text for text in texts[:_SAMPLED_ROWS] if text]
    if not 1 < len(set(sample)) <= _MOST_TIMES or re.search(_ENERGY_IN_A_NAME, name, re.IGNORECASE):
        return None
    enough = _LEAST_READABLE_SHARE * len(sample)
    is_named = re.search(_TIME_COLUMN_NAMES, name, re.IGNORECASE)
    if is_named and sum(map(is_number, sample)) > enough:
        return _numbered_clocks([read_number(text.rstrip("*ABXabx")) for text in texts])  # 2A is a repeated hour
    times = [text for text in sample if (is_named or not is_number(text)) and _clock_cell(text)]
    return [_clock_cell(text) for text in texts] if len(times) > enough else None


def slot_blocks(names: dict[int, str]) -> dict[str, dict[int, Clock]]:
    """Return the times of the columns of a wide layout, for each block of them that covers a day.

    Columns are of one block if their names differ only in the time, as `kWh 1` to `kWh 48` do. A name that comes a
    second time begins another block.
    """
    groups: dict[str, dict[int, str]] = {}
    seen: Counter[str] = Counter()
    for at, name in names.items():
        seen[name] += 1
        label = " ".join(re.sub(_TIME_IN_A_NAME, " ", name, flags=re.IGNORECASE).split()) or "block"
        groups.setdefault(label if seen[name] == 1 else f"{label} {seen[name]}", {})[at] = name
    blocks = {label: slots for label, group in groups.items() if (slots := _slots(group))}
    if len(blocks) > 1:
        return blocks
    slots = _slots(names) or next(iter(blocks.values()), {})  # of all names, as autumn's extra hour may have its own
    return {"": slots} if slots else {}


def _slots(names: dict[int, str]) -> dict[int, Clock]:
    """The time of each column that is named like `13:00`, `[13:00-14:00]`, `H14`, `T1315` or `第53点`.

    Fewer than 24 such columns are no wide layout, and give nothing.
    """
    without_unit = {at: re.sub(_UNIT_AFTER_A_NAME, "", name, flags=re.IGNORECASE) for at, name in names.items()}
    bare = {at: name.strip("[]()") for at, name in without_unit.items()}
    numbered = {at: match for at, name in bare.items() if (match := re.fullmatch(_NUMBERED_NAME, name))}
    count = len(numbered)
    a_day = _USUAL_COUNT.get(count, count)
    if a_day in _INTERVALS_A_DAY and max(int(match["number"]) for match in numbered.values()) <= count:
        return {at: Clock(turn * DAY / a_day, is_span=True) for turn, at in enumerate(numbered)}
    slots = {at: clock for at, name in bare.items() if (clock := _slot_clock(name, numbered.get(at)))}
    return slots if len(slots) >= 24 else {}


def _slot_clock(name: str, numbered: re.Match[str] | None) -> Clock | None:
    if numbered and len(numbered["number"]) > 2:  # T1315
        return _clock_cell(numbered["number"])
    if numbered and not name.lower().endswith(("am", "pm")):  # H14
        return Clock(HOUR * int(numbered["number"]), is_span=bool(numbered["until"]))
    within = re.search(_CLOCK_IN_A_NAME, name, re.IGNORECASE)  # Import 13:00
    return _clock_cell(name) or (parse_clock(within[0]) if within else None)


def _clock_cell(text: str) -> Clock | None:
    """Parse a time cell. Excel writes a time of day with a date at the end of 1899, and 24:00 as 1 January 1900."""
    if text.startswith("1900-01-01"):
        return Clock(DAY)
    if text.startswith("1899-12-3"):
        return parse_clock(text[len("1899-12-31 ") :] or "00:00")
    return parse_clock(text)


def _numbered_clocks(numbers: Sequence[float]) -> list[Clock | None] | None:
    """The times that a column of plain numbers stands for, judged by the highest of them; None if they are no times."""
    present = {number for number in numbers if not math.isnan(number)}
    highest = max(present)
    fractions = {round(number % 1, 2) for number in present}
    if highest > 1 and len(fractions) > _MOST_FRACTIONS:
        return None  # readings, in a column such as "Hourly load"
    if highest in _INTERVALS_ON_THE_LONG_DAY:
        return [None] * len(numbers)  # the repeated hour has numbers of its own, so the rows' order must tell the time
    if 2300 <= highest <= 2400:  # 930 is 09:30
        return [_from_digits(number) for number in numbers]
    if 1 < highest <= 24 and 0.3 in fractions and max(fractions) < 0.6:  # so is 9.30
        return [_from_digits(number * 100) for number in numbers]

    if highest <= 1:  # Excel's fractions of a day
        minutes_each: float = DAY
    elif highest <= 24:
        minutes_each = HOUR
    elif highest in _INTERVALS_A_DAY:
        minutes_each = DAY / highest
    else:
        return None
    return [None if math.isnan(number) else Clock(number * minutes_each) for number in numbers]


def _from_digits(number: float) -> Clock | None:
    if math.isnan(number):
        return None
    hour, minute = divmod(round(number), 100)
    return Clock(HOUR * hour + minute)
