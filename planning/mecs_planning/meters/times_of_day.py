"""Times of day that stand apart from the date: in a column of their own, or in the names of the columns."""

import math
import re
from collections.abc import Sequence

from mecs_env.support import is_number, parse_number
from mecs_planning.meters.stamps import DAY, Clock, parse_clock

_HOUR_WORDS = r"hour|stunde|zeit|time|小时|时刻|时间|时段|period|interval"
_HOUR_WORDS += r"|^(h[er]?|时|h?ora|heure|uur|godzina|hodina|tunti|timme)$"
_NUMBERED = r"[^\d]*?[ _]?(\d{1,4})(?: ?- ?(\d\d?))?(?: ?[^\W\d]+)?"


def number(text: str) -> float:
    return parse_number(text, "," if "," in text else ".")


def clock_cell(text: str) -> Clock | None:
    if text.startswith(("1899-12-3", "1900-01-01")):  # Excel's way to write a time of day, and 24:00
        return Clock(DAY) if text.startswith("1900") else parse_clock(text[11:] or "00:00")
    return parse_clock(text)


def clock_column(name: str, texts: Sequence[str]) -> list[Clock | None] | None:
    """The column's times, if it is a column of times: they vary, and come round again each day."""
    sample = [text for text in texts[:600] if text]
    if not 1 < len(set(sample)) <= 300 or re.search(r"[km]w|wh|\[j", name, re.IGNORECASE):
        return None
    is_named = re.search(_HOUR_WORDS, name, re.IGNORECASE)
    if is_named and sum(map(is_number, sample)) > 0.9 * len(sample):
        return _numbered_clocks([number(text.rstrip("*ABXabx")) for text in texts])
    times = [text for text in sample if (is_named or not is_number(text)) and clock_cell(text)]
    return [clock_cell(text) for text in texts] if len(times) > 0.9 * len(sample) else None


def _numbered_clocks(numbers: Sequence[float]) -> list[Clock | None] | None:
    """Hour numbers, numbered intervals, Excel's fractions of a day, or times such as 930 and 9.30."""
    present = {each for each in numbers if not math.isnan(each)}
    most, fractions = max(present), {round(each % 1, 2) for each in present}
    if most > 1 and len(fractions) > 12:
        return None  # readings, in a column such as "Hourly load"
    if most in (25, 50, 100):  # the hour that the clocks repeat has numbers of its own, so order must do
        return [None] * len(numbers)
    if 2300 <= most <= 2400 or (1 < most <= 24 and 0.3 in fractions and max(fractions) < 0.6):
        hundredths = [each * (1 if most > 24 else 100) for each in numbers]
        return [None if math.isnan(each) else Clock(round(each) - 40 * (round(each) // 100)) for each in hundredths]
    minutes = DAY if most <= 1 else 60 if most <= 24 else DAY / most if most in (48, 96, 288) else None
    return [None if math.isnan(each) else Clock(each * minutes) for each in numbers] if minutes else None


def slot_columns(names: dict[int, str]) -> dict[int, Clock]:
    """With one row a day, the time of each column named like `13:00`, `13:00-14:00`, `H14`, `T1315` or `第53点`."""
    bare = {at: re.sub(r" *[(\[].*[)\]]$| *[km]?wh?$", "", name, flags=re.IGNORECASE) for at, name in names.items()}
    numbered = {at: match for at, name in bare.items() if (match := re.fullmatch(_NUMBERED, name))}
    if len(numbered) in (48, 96, 288) and max(int(match[1]) for match in numbered.values()) <= len(numbered):
        return {at: Clock(turn * DAY / len(numbered), is_span=True) for turn, at in enumerate(numbered)}
    slots = {}
    for at, name in bare.items():
        if (match := numbered.get(at)) and len(match[1]) <= 2 and not re.search(r"[ap]m$", name.lower()):
            slots[at] = Clock(60 * int(match[1]), is_span=bool(match[2]))
        elif clock := clock_cell(match[1] if match and len(match[1]) > 2 else name):
            slots[at] = clock
    return slots if len(slots) >= 24 else {}
