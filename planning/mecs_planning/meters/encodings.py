"""The text of a meter file, which may be in the old code page of any country.

A header is too short for statistics to tell code pages apart. But it nearly always has a word for the date, the time
or the energy, and such a word appears only in the right code page.
"""

import codecs
import re
from pathlib import Path

from mecs_env.support import InputError, decode_text
from mecs_planning.meters.advice import Advice, Option

_SAMPLED_BYTES = 20_000
_WORDS_BY_CODE_PAGE = {
    "gb18030": "日期|时间|电量|负荷",
    "cp932": "日時|日付|時刻|時間|年月日|使用|電力|実績|単価|気温|日射",
    "cp949": "일시|일자|날짜|시간|사용량|전력|기온",
    "cp950": "日期|時間|用電|度數|電力",
    "cp1251": "дата|время|квт|энерг|енерг|мощност",
    "cp1250": r"zużyc|wartoś|ilość|paź|wrześ|miesiąc|dzień|zł/|spotřeb|měsíc|množstv|\bčas\b|kč/|időpont",
}


def decode_meter_text(raw: bytes, path: Path, encoding: str | None) -> str:
    """Return the text in the user's `encoding`, or else in the one that is detected."""
    try:
        return decode_text(raw, path, encoding or _code_page(raw[:_SAMPLED_BYTES]))
    except InputError as error:
        if not isinstance(error.__context__, UnicodeError | LookupError):
            raise
        advice = Advice(f"{error}, or name its encoding with ", Option("encoding"), ", such as shift_jis or cp1250")
        raise InputError(advice) from None


def _code_page(head: bytes) -> str | None:
    """The code page in which a file has the most known words, or None to leave the choice to `decode_text`."""
    if b"\0" in head or _decoded(head, "utf-8"):
        return None
    found = {
        page: len(set(re.findall(words, _decoded(head, page), re.IGNORECASE)))
        for page, words in _WORDS_BY_CODE_PAGE.items()
    }
    best = max(found, key=found.__getitem__)
    return best if found[best] else None


def _decoded(head: bytes, encoding: str) -> str:
    """The text of a file's beginning, which may end within a letter, or nothing if the encoding does not fit."""
    try:
        return codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeError:
        return ""
