"""From a text file or a workbook's sheet to its rows of readings."""

import datetime
import io
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from mecs_env.support import Grid, InputError, check_size, require_extra, split_rows, suggest
from mecs_planning.meters.advice import Advice, Option
from mecs_planning.meters.archives import ZIP_SIGNATURE, unpacked
from mecs_planning.meters.encodings import decode_meter_text
from mecs_planning.meters.formats import READERS
from mecs_planning.meters.layout import Layout, find_layout
from mecs_planning.meters.stamps import format_clock

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

MAX_TEXT_BYTES = 100_000_000
MAX_WORKBOOK_BYTES = 40_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_ROWS = 2_000_000
_WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, b"\xd0\xcf\x11\xe0")  # the first bytes of xlsx and ods, and of xls


def read_layout(path: Path, sheet: str | None, encoding: str | None) -> Layout:
    """Return the layout of a file: by the reader of a known format, or else by `find_layout`."""
    check_size(path, MAX_TEXT_BYTES)
    raw, sheet = unpacked(path.read_bytes(), path, sheet, MAX_TEXT_BYTES)
    if raw.startswith(_WORKBOOK_SIGNATURES):
        grid = _read_sheet(raw, path, sheet)
        known = _read_known_format("\n".join(";".join(row) for row in grid.rows), path)
        return replace(known, separator="") if known else find_layout(grid, path)
    if sheet is not None:
        raise InputError(Advice(f"{path}: ", Option("sheet"), " is for workbooks, and this is a text file"))
    text = decode_meter_text(raw, path, encoding)
    _check_rows(path, text.count("\n"))
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        raise InputError(f"{path}: this is JSON, which is not read; download or save the readings as CSV")
    return _read_known_format(text, path) or find_layout(split_rows(text, path), path)


def _read_known_format(text: str, path: Path) -> Layout | None:
    for read in READERS:
        if layout := read(text, path):
            return layout
    return None


def _check_rows(path: Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: {rows:,} rows are past the limit of {MAX_ROWS:,}; export a single year")


def _read_sheet(raw: bytes, path: Path, wanted: str | None) -> Grid:
    require_extra("data", "reading a workbook", "python_calamine")
    from python_calamine import CalamineError, CalamineWorkbook

    if len(raw) > MAX_WORKBOOK_BYTES:
        raise InputError(f"{path}: {len(raw) / 1e6:,.0f} MB is past the limit of {MAX_WORKBOOK_BYTES / 1e6:,.0f} MB")
    try:
        _check_unpacked_size(raw, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheet = book.get_sheet_by_name(_choose_sheet(book, wanted, path))
        _check_rows(path, sheet.height)
        rows = [[_as_text(cell) for cell in row] for row in sheet.to_python()]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}); save it again as xlsx or CSV") from None
    rows_above, _ = sheet.start or (0, 0)
    filled = {line: row for line, row in enumerate(rows, start=rows_above + 1) if any(row)}
    return Grid(list(filled), list(filled.values()), separator="")


def _check_unpacked_size(raw: bytes, path: Path) -> None:
    if zipfile.is_zipfile(io.BytesIO(raw)):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: unpacked, it is past the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB")


def _choose_sheet(book: "CalamineWorkbook", wanted: str | None, path: Path) -> str:
    """The name of the sheet that is `wanted` by its name or number, or else of the only one with data."""
    if wanted is None:
        filled = [name for name in book.sheet_names if book.get_sheet_by_name(name).height > 1]
        if not filled:
            raise InputError(f"{path}: the workbook is empty")
        if len(filled) > 1:
            fault = f"{path}: the sheets {', '.join(filled)} hold data"
            raise InputError(Advice(f"{fault}; choose one with ", Option("sheet")))
        return filled[0]
    names = {str(number): name for number, name in enumerate(book.sheet_names, start=1)}
    names |= {name.strip().casefold(): name for name in book.sheet_names}
    key = wanted.strip().casefold()
    if key not in names:
        raise InputError(f"{path}: no sheet '{wanted}'; {suggest(wanted, book.sheet_names)}")
    return names[key]


def _as_text(cell: object) -> str:
    """A workbook's cell as a text file would have it."""
    if isinstance(cell, float):
        text = f"{cell:.0f}" if cell.is_integer() else repr(cell)
        has_three_decimals = text[-4:-3] == "."
        return text + "0" if has_three_decimals else text  # the point in 1.2340 cannot be taken for a thousands mark
    if isinstance(cell, datetime.timedelta):
        return format_clock(round(cell.total_seconds() / 60))
    return str(cell).strip()
