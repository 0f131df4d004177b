"""From a text file or a workbook's sheet to its rows of readings."""

import datetime
import zipfile
from dataclasses import replace
from pathlib import Path

from mecs_env.support import Grid, InputError, check_size, read_text, require_extra, split_rows, suggest
from mecs_planning.meters.formats import READERS
from mecs_planning.meters.layout import Layout, find_layout

MAX_TEXT_BYTES = 100_000_000
MAX_WORKBOOK_BYTES = 40_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_ROWS = 2_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_layout(path: Path, sheet: str | None, encoding: str | None) -> Layout:
    check_size(path, MAX_TEXT_BYTES)
    with path.open("rb") as file:
        is_workbook = file.read(4) in _WORKBOOK_MARKS
    if is_workbook:
        grid = _read_sheet(path, sheet)
        text = "\n".join(";".join(row) for row in grid.rows)
    elif sheet is not None:
        raise InputError(f"{path}: --sheet is for workbooks, and this is a text file")
    else:
        text = read_text(path, MAX_TEXT_BYTES, encoding)
        _check_rows(path, text.count("\n"))
    if known := next(filter(None, (read(text, path) for read in READERS)), None):
        return replace(known, separator="") if is_workbook else known
    return find_layout(grid if is_workbook else split_rows(text, path), path)


def _check_rows(path: Path, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: {rows:,} rows are past the limit of {MAX_ROWS:,}; export a single year")


def _read_sheet(path: Path, name: str | None) -> Grid:
    require_extra("data", "reading a workbook", "python_calamine")
    from python_calamine import CalamineError, CalamineWorkbook

    check_size(path, MAX_WORKBOOK_BYTES)
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(f"{path}: unpacked, it is past the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB")
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if name is None:
            filled = [each for each in book.sheet_names if book.get_sheet_by_name(each).height > 1]
            if len(filled) != 1:
                listed = f"the sheets {', '.join(filled)} hold data; choose one with --sheet"
                raise InputError(f"{path}: {listed if filled else 'the workbook is empty'}")
            name = filled[0]
        names = {str(at): each for at, each in enumerate(book.sheet_names, 1)}
        names |= {each.strip().casefold(): each for each in book.sheet_names}
        if name.strip().casefold() not in names:
            raise InputError(f"{path}: no sheet '{name}'; {suggest(name, book.sheet_names)}")
        sheet = book.get_sheet_by_name(names[name.strip().casefold()])
        _check_rows(path, sheet.height)
        numbered = enumerate(
            ([_as_text(cell) for cell in row] for row in sheet.to_python()), 1 + (sheet.start or (0,))[0]
        )
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as a workbook ({error}); save it again as xlsx or CSV") from None
    filled_rows = [(line, row) for line, row in numbered if any(row)]
    return Grid([line for line, _ in filled_rows], [row for _, row in filled_rows], separator="")


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        text = f"{cell:.0f}" if cell.is_integer() else repr(cell)
        return text + "0" * (text[-4:-3] == ".")  # 1.2340 cannot be taken for a thousands mark
    if isinstance(cell, datetime.timedelta):
        return "{:02d}:{:02d}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return str(cell).strip()
