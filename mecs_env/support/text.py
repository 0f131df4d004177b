"""Bytes to text, and text to rows of cells."""

import codecs
import csv
import importlib.util
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from mecs_env.support.errors import InputError

SEPARATORS = "\t;|,"  # in order of preference: a comma may also be a decimal mark
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# How much of a file is looked at to detect its encoding and its separator.
_UTF16_SAMPLE_BYTES = 4096
_CHINESE_SAMPLE_BYTES = 100_000
_SEPARATOR_SAMPLE_CHARACTERS = 200_000
_SEPARATOR_SAMPLE_LINES = 400
_NEARLY_AS_REGULAR = 0.7  # a preferred separator wins with this share of the regular rows that the best one gives


@dataclass(frozen=True)
class Grid:
    """The rows of a file that are not blank, with their line numbers and stripped cells."""

    lines: list[int]
    rows: list[list[str]]
    separator: str


def check_size(path: Path, max_bytes: int) -> None:
    """Refuse what is no file, or is larger than this."""
    if not path.is_file():
        raise InputError(f"{path}: {'this is not a file' if path.exists() else 'no such file'}")
    size = path.stat().st_size
    if size > max_bytes:
        raise InputError(f"{path}: {size / 1e6:,.0f} MB is past the limit of {max_bytes / 1e6:,.0f} MB")


def read_text(path: Path, max_bytes: int, encoding: str | None = None) -> str:
    """A file's text, with `\\n` for every line end. Without an `encoding`, that is detected."""
    check_size(path, max_bytes)
    try:
        return decode_text(path.read_bytes(), path, encoding)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def decode_text(raw: bytes, path: Path, encoding: str | None = None) -> str:
    """Return what `read_text` would for a file with these bytes."""
    try:
        text = raw.decode(encoding or _detect_encoding(raw))
    except (UnicodeError, LookupError) as error:
        raise InputError(f"{path}: cannot be read as text ({error}); save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:_UTF16_SAMPLE_BYTES]
    if head.count(0) > len(head) / 4:  # in UTF-16, every other byte of a digit or a Latin letter is 0
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "gb18030" if _looks_chinese(raw) else "cp1252"
    return "utf-8"


def _looks_chinese(raw: bytes) -> bool:
    """Chinese has its high bytes in pairs and runs; a Western header has lone ones, like the ä of Wärme.

    A header is too short for statistical detection, so that only decides the mixed cases.
    """
    try:
        raw.decode("gb18030")
    except UnicodeDecodeError:
        return False
    head = raw[:_CHINESE_SAMPLE_BYTES]
    runs = re.findall(rb"[\x80-\xff]+", head)
    inside_a_word = re.search(rb"[A-Za-z][\x80-\xff]", head)
    if all(len(run) % 2 == 0 for run in runs) and (any(len(run) >= 4 for run in runs) or not inside_a_word):
        return True
    if all(len(run) < 4 for run in runs) or importlib.util.find_spec("charset_normalizer") is None:
        return False
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(runs), cp_isolation=["gb18030", "cp1252"]).best()
    return best is not None and best.encoding == "gb18030"


def split_rows(text: str, source: object) -> Grid:
    """Split delimited text by the separator that gives the most rows of one width, or by Excel's line `sep=;`."""
    if declared := re.match(r'"?sep=(.)"?[^\n\w]*(?=\n)', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _detect_separator(text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    lines, rows = [], []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells):
                lines.append(reader.line_num)
                rows.append(cells)
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: {error}; is a quote left open?") from None
    if not rows:
        raise InputError(f"{source}: the file is empty")
    return Grid(lines, rows, separator)


def _detect_separator(text: str) -> str:
    lines = text[:_SEPARATOR_SAMPLE_CHARACTERS].split("\n")[:_SEPARATOR_SAMPLE_LINES]
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip()]  # without quoted cells

    def regular_rows(separator: str) -> int:
        widths = Counter(line.count(separator) for line in sample if separator in line)
        return max(widths.values(), default=0)

    regular = {separator: regular_rows(separator) for separator in SEPARATORS}
    enough = _NEARLY_AS_REGULAR * max(regular.values())
    likely = [separator for separator in SEPARATORS if regular[separator] >= enough]
    # Some exports pad cells with tabs, or have a bar within a cell; the real separator splits the header too.
    if likely[0] in "\t|" and regular[likely[-1]] > regular[likely[0]]:
        return likely[1]
    return likely[0]
